"""The sections on a fit's weights and layers."""

from distsbm.common.wording import counted
from distsbm.models.families.table import WEIGHT_FAMILIES
from distsbm.report.content import Plot, Section, on_axes
from distsbm.report.drawing.rates import (
    MOST_LAYERS,
    layer_panels,
    layer_panels_size,
    layer_rates,
    mean_weights,
)
from distsbm.results.fit import FitResult


def weights_section(result: FitResult) -> Section:
    name, parts = result.summary.get("weight_model"), list[str | Plot]()
    if reason := result.summary.get("weight_choice"):
        title = WEIGHT_FAMILIES[name].title if name in WEIGHT_FAMILIES else "Poisson"
        parts.append(f"The {title} model of the weights was chosen: {reason}.")
    if name in WEIGHT_FAMILIES and result.network.layers:
        parts.append(_by_layer(result, "layer_weights", "Mean weights in each layer", weights=True))
    elif name in WEIGHT_FAMILIES and result.n_blocks > 1:
        caption = (
            "The expected weight of an edge between each pair of blocks, where there is one. rates.csv also "
            "has its spread."
        )
        parts.append(
            Plot(
                "mean_weights",
                "Mean weights between blocks",
                caption,
                on_axes(mean_weights, result),
                (6.2, 5.2),
            )
        )
    return Section("Weights", parts)


def layers_section(result: FitResult) -> Section:
    parts = (
        [_by_layer(result, "layer_rates", "Rates in each layer", weights=False)]
        if result.network.layers
        else []
    )
    return Section("Layers", parts)


def _by_layer(result: FitResult, name: str, title: str, *, weights: bool) -> Plot:
    total = result.network.n_layers
    count = min(total, MOST_LAYERS)
    caption = (
        "The layers share the blocks. Each panel runs from a row's block to a column's, and white means no "
        "edge."
    )
    caption += f" These are the {count} with most edges; rates.csv has all {counted(total, 'layer')}." * (
        count < total
    )
    return Plot(
        name,
        title,
        caption,
        lambda figure: layer_rates(result, layer_panels(figure, count), weights=weights),
        layer_panels_size(count),
    )
