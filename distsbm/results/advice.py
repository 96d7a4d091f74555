"""What a fit shows about its own model, and the remedy."""

from collections.abc import Mapping
from typing import Any

from distsbm.prediction.dependence import absent_share, repeated_edges, returned_edges
from distsbm.prediction.forecaster import Forecaster

_OVERDISPERSED = 4.0


def dependence_figures(fit: Forecaster) -> dict[str, Any]:
    """Entries for the summary: only those that call for advice."""
    figures: dict[str, Any] = {}
    if returned := returned_edges(fit):
        figures["returned_edges"] = returned._asdict() | {"weighted": fit.data.network.weighted}
    if repeated := repeated_edges(fit):
        figures["repeated_edges"] = repeated._asdict()
    if not fit.model.degree_scale and (absent := absent_share(fit.data.network)):
        figures["absent_from_layers"] = absent
    return figures


def advice_on(summary: Mapping[str, Any]) -> list[str]:
    lines = []
    if (dispersion := summary.get("dispersion") or 0) > _OVERDISPERSED:
        lines.append(
            f"The counts vary {dispersion:,.0f} times as much as the Poisson model allows, which makes "
            "spurious blocks. Add --prior learnt, which also chooses a weight model that suits them."
        )
    elif summary.get("held_down_by_prior"):
        lines.append("The fixed prior held the number of blocks down. Add --prior learnt to find more.")
    if returned := summary.get("returned_edges"):
        lines.append(
            f"{returned['observed']:.0%} of the edges are returned, where the blocks explain "
            f"{returned['expected']:.0%}. The model counts such a tie twice, which makes spurious blocks. "
            f"Add --undirected and {'--prior learnt' if returned['weighted'] else '--weights binary'} to "
            "count it once."
        )
    if repeated := summary.get("repeated_edges"):
        lines.append(
            f"The layers repeat each other: {repeated['observed']:.0%} of the edges are also in the layer "
            f"most like their own, where the blocks explain {repeated['expected']:.0%}. The model counts "
            "each repeat as news, which makes spurious blocks. Sum the layers, as leaving out --layer-column "
            "does, and add --prior learnt."
        )
    if absent := summary.get("absent_from_layers"):
        lines.append(
            f"A vertex is absent from {absent:.0%} of the layers on average, and blocks form by which "
            "layers their vertices are in. Add --model degree-corrected to group them by whom they link to."
        )
    return lines
