"""The overlapping stochastic block model (Latouche 2010, chapters 3 and 4).

With K blocks, vertex i has a row z_i of K zeros and ones, followed by a constant 1: P = K + 1 columns.
The log-odds of an edge from i to j are z_i W z_j, for a P x P matrix W of effects.
"""
