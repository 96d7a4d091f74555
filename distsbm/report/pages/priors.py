"""What a fit learnt about its own cells."""

from distsbm.report.content import Column, Section, Table
from distsbm.report.words import rough
from distsbm.results.fit import FitResult

_CELLS = ["Inside a block", "Between two blocks"]


def priors_section(result: FitResult) -> Section:
    if result.summary.get("prior") != "learnt":
        return Section("Priors", [])
    model = result.edge_model
    a, b = model.priors.cells[0][0].T
    quantity, shape = ("density", "Beta") if model.family.binary else ("rate", "Gamma")
    columns = [
        Column("Pairs of vertices", _CELLS, False),
        Column(f"Mean {quantity}", [*map(rough, model.family.mean(0 * a, 0 * b, a, b))], True),
        Column("a", [*map(rough, a)], True),
        Column("b", [*map(rough, b)], True),
    ]
    caption = (
        f"Each pair of blocks draws its {quantity} from one of these {shape}(a, b) distributions, which were "
        "fitted with the blocks. A large a means that the pairs are much alike. The concentration of the "
        f"blocks' sizes is {rough(model.concentration)}: the larger, the more even."
    )
    return Section("Priors", [Table("Learnt priors", caption, columns)])
