"""What a fit learnt about its own cells."""

import numpy as np

from distsbm.report.content import Column, Section, Table
from distsbm.report.words import rough
from distsbm.results.fit import FitResult

_CELLS = ["Inside a block", "Between two blocks"]


def priors_section(result: FitResult) -> Section:
    if result.summary.get("prior") != "learnt":
        return Section("Priors", [])
    model = result.edge_model
    classes = slice(model.two_mode, None)
    a, b = np.median(model.priors.cells[0], axis=0)[classes].T
    quantity, shape = ("density", "Beta") if model.family.binary else ("rate", "Gamma")
    columns = [
        Column("Pairs of vertices", _CELLS[classes], False),
        Column(f"Mean {quantity}", [*map(rough, model.unit * model.family.mean(0 * a, 0 * b, a, b))], True),
        Column("a", [*map(rough, a)], True),
        Column("b", [*map(rough, b)], True),
    ]
    caption = (
        f"Each pair of blocks draws its {quantity} from one of these {shape}(a, b) distributions, which were "
        "fitted with the blocks. A large a means that the pairs are much alike. The concentration of the "
        f"blocks' sizes is {rough(model.concentration)}: the larger, the more even."
    )
    caption += " Each layer has its own, and these are the medians." * (model.n_layers > 1)
    caption += " summary.json also has the priors of the weights." * (model.weights is not None)
    return Section("Priors", [Table("Learnt priors", caption, columns)])
