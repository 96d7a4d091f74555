"""Files and Python objects to networks, partitions and vertex pairs."""
