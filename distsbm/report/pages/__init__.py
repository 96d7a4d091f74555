"""What a report says: one module for each kind of result, and the sections that they share."""
