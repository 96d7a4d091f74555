"""Edge families, priors, block statistics and the criteria that compare partitions."""
