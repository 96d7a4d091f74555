"""How a table holds a network, and every guess about that.

A layout is a module with `explain`, which scores it for a table and gives the reason. `choice` takes the
winner. The other modules gather the evidence that layouts share.
"""
