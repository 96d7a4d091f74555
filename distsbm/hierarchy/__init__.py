"""Levels of groups above a fit's blocks, found from its occupied cells alone.

A level is a block model of the cells between the units below it, which are blocks or groups. `evidence` has
the model, `units` the exposures, and `partners` the rule for cells that stand alone. Each layer has its own
parameters, no group mixes the sides, and a grouping pays its Dirichlet-multinomial cost. A level's gain is
against the same model with one group.

The search merges groups in rounds, moves units between them, and then splits and merges the best grouping
again a few times. `candidates` proposes groups, `screening` estimates the moves to them, and `kernels` scores
the promising ones exactly. Time and memory follow the occupied cells, since the empty ones are summed in bins
of exposure.
"""
