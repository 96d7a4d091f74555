"""The plots. Each function draws a result on matplotlib axes; `distsbm.plots` makes them public."""
