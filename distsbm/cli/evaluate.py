"""`distsbm evaluate`."""

from collections.abc import Callable, Iterator
from typing import Any

import click

from distsbm.api.evaluate import evaluate
from distsbm.api.options import RunOptions
from distsbm.cli.flags import flags_of
from distsbm.cli.groups import GroupedCommand
from distsbm.cli.reading import network_options
from distsbm.cli.running import run_options
from distsbm.common.columns import in_columns
from distsbm.errors import InputError
from distsbm.models.edges import MODELS
from distsbm.network import Network
from distsbm.options import Part
from distsbm.results.evaluate import EvaluateResult

_SCORES = {
    "model": ("model", ""),
    "fraction": ("fraction", "g"),
    "repeats": ("repeats", ","),
    "auc": ("AUC", ".4f"),
    "weight_correlation": ("weight correlation", ".3f"),
    "log_likelihood": ("log likelihood", ",.3f"),
    "presence_log_likelihood": ("of presence", ",.3f"),
    "n_blocks": ("K", ",.1f"),
}
_REFUSED = {"--init": "blocks found in the whole network would give the hidden pairs away"}


@click.command(cls=GroupedCommand, refused=_REFUSED)
@click.option(
    "--model",
    "models",
    multiple=True,
    default=["auto"],
    metavar="NAME,...",
    help=f"Any of {', '.join(MODELS)}, or all. Several are compared on the same splits.  [default: auto]",
)
@click.option(
    "--fraction",
    "fractions",
    multiple=True,
    default=["0.1"],
    metavar="F,...",
    help="The share of the vertex pairs to hide: one or several.  [default: 0.1]",
)
@click.option("--repeats", default=5, metavar="N", show_default=True, help="Splits for each fraction.")
@click.option("--average", is_flag=True, help="Forecast by the mean over each fit's good chains.")
@run_options(chains=2, chains_help="Restarts for each fit.", out_required=False)
@flags_of(Part.MODEL, Part.PRIORS, Part.SEARCH, without=("model", "init"))
@network_options
def command(
    load_network: Callable[[], Network],
    models: tuple[str, ...],
    fractions: tuple[str, ...],
    options: RunOptions,
    **settings: Any,
) -> None:
    """Hide some vertex pairs, fit the rest, and measure how well the hidden pairs are predicted.

    This is the way to choose between models, whose free energies cannot be compared.

    Example: distsbm evaluate edges.csv --model poisson,degree-corrected --out held-out
    """
    network = load_network()
    counts = network.has_counts and settings["weight_model"] in (None, "auto", "poisson")
    every = [name for name in MODELS if counts or name != "poisson"]
    names: list[Any] = [name for item in _items(models) for name in (every if item == "all" else [item])]
    shares = [_share(item) for item in _items(fractions)]
    result = evaluate(network, model=names, fraction=shares, **settings, **options.keywords())
    click.echo("\n".join(_lines(result)))
    if options.out:
        click.echo(f"Saved in {options.out}")


def _items(values: tuple[str, ...]) -> list[str]:
    return [item.strip() for value in values for item in value.split(",") if item.strip()]


def _share(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(f"--fraction takes numbers such as 0.1 or 10%, not {text!r}.") from None


def _lines(result: EvaluateResult) -> Iterator[str]:
    scores, summary = result.scores, result.summary
    yield in_columns(scores, _SCORES)
    yield "Means over the repeats; higher is better. Log likelihoods are in nats for each held-out edge."
    if (scores["log_likelihood"].isna() & scores["presence_log_likelihood"].notna()).any():
        yield "The Bernoulli model predicts no weights, so only AUC and presence compare it with the others."
    if result.best_model:
        weights = summary["chosen_by"] == "log_likelihood" and summary.get("weighted")
        subject = "the weights" if weights else "the edges"
        yield (
            f"{result.best_model} predicts {subject} best, and wins {summary['wins']} of "
            f"{summary['compared']} splits at a fraction of {scores['fraction'].min():g}."
        )
