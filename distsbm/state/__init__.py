"""The block state: responsibilities, and the sufficient statistics of the cells."""
