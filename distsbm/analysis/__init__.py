"""What a partition says of its network: communities, descriptions of blocks, and comparisons."""
