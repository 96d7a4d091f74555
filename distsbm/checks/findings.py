"""A check in words: what each misfit means, what to try, and the verdict."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from distsbm.checks.comparison import Effort
from distsbm.checks.statistics import degree_spread
from distsbm.common.wording import counted
from distsbm.models.edges import EdgeModel
from distsbm.prediction.forecaster import Forecaster

_CAUSES = "degree_spread", "weight_tail", "reciprocity", "layer_overlap"
"""The misfits that another model mends. If large, they also move the other statistics."""
_LARGE_RATIO, _LARGE_SHARE = 1.5, 0.1

Words = tuple[str, str]
"""What a misfit means, and what to try. The second is empty where that is to find more blocks."""


class Check(NamedTuple):
    """The table of statistics, a finding for each that does not fit, and the verdict."""

    table: pd.DataFrame
    findings: dict[str, str]
    verdict: str

    @classmethod
    def of(cls, table: pd.DataFrame, fit: Forecaster, grouped: bool) -> "Check":
        misfits = {str(name): row for name, row in table[~table["fits"]].iterrows()}
        more = "Check the fit's own blocks." if grouped else _more_blocks(fit.model)
        if misfits and not fit.model.degree_scale and _sorted_by_degree(fit, table):
            more = "These blocks differ mostly in degree, so try --model degree-corrected."
        cause = next((name for name in _CAUSES if name in misfits and _is_large(name, misfits[name])), None)
        # Even a learnt prior's many blocks leave triangles unexplained, and yet more would only tile finer.
        patches = (
            fit.model.learnt and not grouped and "clustering" in misfits and _is_high(misfits["clustering"])
        )
        findings = {}
        for name, row in misfits.items():
            meaning, remedy = _WORDS[name](row["observed"], row["expected"], fit.model)
            if cause and name not in _CAUSES:
                remedy = f"Mend {cause} first, which may be the cause."
            elif not remedy and patches:
                remedy = "The clustering may be the cause, and more blocks would not mend that."
            findings[name] = f"{meaning} {remedy or more}"
        kept = Effort.of(fit).kept
        thinned = f" The counts are large, so the check took a random {_percent(kept)} of them." * (kept < 1)
        return cls(table, findings, _verdict(table) + thinned)


def is_given(table: pd.DataFrame) -> pd.Series:
    """Whether the fit takes a statistic from the network, so that it cannot differ."""
    return table["low"] == table["high"]


def _verdict(table: pd.DataFrame) -> str:
    tried, misfits = table[~is_given(table)], table.index[~table["fits"]]
    if tried.empty:
        return "The blocks leave the network no freedom, so there is nothing to check."
    if misfits.empty:
        return f"The model fits: no misfit in {counted(len(tried), 'statistic')}."
    return (
        f"The model does not fit: it misses {len(misfits)} of {counted(len(tried), 'statistic')} "
        f"({', '.join(misfits)}). The blocks still summarise the network, but they are not all its structure."
    )


def _sorted_by_degree(fit: Forecaster, table: pd.DataFrame) -> bool:
    """Such blocks hide the spread of degrees, which then shows as another misfit."""
    network, kept = fit.data.network, Effort.of(fit).kept
    edges = network.edges()
    counts = np.ones(edges.size) if fit.binary else edges.weight * kept / fit.model.unit
    sides = np.zeros(network.n_vertices, np.int8) if network.side is None else network.side
    whole = degree_spread(edges._replace(weight=counts), sides, network.directed).value
    return bool(whole > 2 * table.loc["degree_spread", "observed"])


def _is_high(row: pd.Series) -> bool:
    return bool(row["observed"] > row["expected"])


def _is_large(name: str, row: pd.Series) -> bool:
    if name in ("reciprocity", "layer_overlap"):
        return bool(row["observed"] > row["expected"] + _LARGE_SHARE)
    return bool(row["observed"] > _LARGE_RATIO * row["expected"])


def _degree_spread(observed: float, expected: float, model: EdgeModel) -> Words:
    return (
        f"The degrees inside a block have a variance of {observed:,.1f}, where the fit expects "
        f"{expected:,.1f}, so blocks may be spent on telling hubs from the rest.",
        "Try --model degree-corrected.",
    )


def _clustering(observed: float, expected: float, model: EdgeModel) -> Words:
    seen = _shares("paths of two edges close into a triangle", observed, expected)
    if observed < expected:
        remedy = "If there are two kinds of vertex, try --bipartite." * bool(observed < expected / 2)
        return f"{seen} A vertex's neighbours avoid each other.", remedy
    by_distance = bool(model.pair_factors and model.pair_factors.design.settings["distance"])
    remedies = "If the degrees are uneven, try --model degree-corrected. " * (not model.degree_scale)
    remedies += "If the vertices have places, try --distance. " * (not by_distance)
    rest = "Otherwise no block model" if remedies else "Neither distance nor any block model"
    return (
        f"{seen} A vertex's neighbours link to each other, as they do in space or among friends.",
        f"{remedies}{rest} explains that, and some blocks may only be close circles.",
    )


def _reciprocity(observed: float, expected: float, model: EdgeModel) -> Words:
    seen = _shares("edges are returned", observed, expected)
    if observed < expected:
        return f"{seen} Edges run one way, as in a ranking or in time.", ""
    return (
        f"{seen} The model counts such a tie twice, which can make spurious blocks.",
        "Unless direction matters to you, try --undirected.",
    )


def _assortativity(observed: float, expected: float, model: EdgeModel) -> Words:
    return (
        f"The degrees at an edge's ends have a correlation of {observed:z.3f}, where the fit expects "
        f"{expected:z.3f}. Hubs link to each other {'more' if observed > expected else 'less'} than the "
        "blocks explain.",
        "" if model.degree_scale else "Try --model degree-corrected.",
    )


def _weight_tail(observed: float, expected: float, model: EdgeModel) -> Words:
    seen = (
        f"The extreme weights between two blocks stand out {'more' if observed > expected else 'less'} than "
        f"the {model.weights.title if model.weights else 'Poisson'} model allows."
    )
    if model.weight_model == "ranks":
        return seen, ""
    return f"{seen} Blocks may be spent on the shape of the weights.", "Try --weight-model ranks."


def _layer_overlap(observed: float, expected: float, model: EdgeModel) -> Words:
    seen = _shares("linked pairs are linked in several layers", observed, expected)
    if observed < expected:
        return (
            f"{seen} An edge in one layer makes one in another less likely.",
            "If the layers are kinds of one tie, try their numbers as weights, with --weight-model "
            "categorical.",
        )
    return (
        f"{seen} The model counts each repeat as news, which can make spurious blocks.",
        "Try summing the layers, as leaving out --layer-column does.",
    )


def _residual(observed: float, expected: float, model: EdgeModel) -> Words:
    ratio = f"{observed / expected:,.2f} times as strong as" if expected else "stronger than"
    return (
        f"The blocks leave a pattern in the edges that is {ratio} the strongest that chance makes. It may "
        "be more blocks, or a gradient.",
        "",
    )


_WORDS = {
    "degree_spread": _degree_spread,
    "clustering": _clustering,
    "reciprocity": _reciprocity,
    "assortativity": _assortativity,
    "weight_tail": _weight_tail,
    "layer_overlap": _layer_overlap,
    "residual": _residual,
}


def _more_blocks(model: EdgeModel) -> str:
    if model.learnt:
        return "Try more --chains, or ask for more blocks with --min-blocks."
    return "Try --prior learnt, which finds more blocks, and raise --max-blocks if you set it."


def _shares(what: str, observed: float, expected: float) -> str:
    return f"{_percent(observed)} of the {what}, where the fit expects {_percent(expected)}."


def _percent(share: float) -> str:
    return f"{np.format_float_positional(100 * share, 3, fractional=False, trim='-')}%"
