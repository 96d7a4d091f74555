"""The report of the feature-first model."""

from distsbm.common.wording import counted
from distsbm.inference.mcmc.diagnostics import R_HAT_LIMIT
from distsbm.report.attributes import associations
from distsbm.report.blocks import FEW_BLOCKS, Blocks
from distsbm.report.content import WIDE, Column, Page, Plot, Section, Table, on_axes
from distsbm.report.drawing.chains import traces
from distsbm.report.drawing.features import MOST_FEATURES, accuracy, feature_weights, losses
from distsbm.report.pages.attributes import attributes_section
from distsbm.report.pages.partition import blocks_section, edges_section, map_section
from distsbm.report.pages.run import MOST_ROWS, chains_table, figures, settings_section
from distsbm.report.restarts import settled
from distsbm.report.words import fixed, joined, percent, quoted, short
from distsbm.results.features import FeaturesResult

_WELL, _PARTLY = 0.4, 0.05
"""Shares by which the features cut the loss."""


def page(result: FeaturesResult) -> Page:
    blocks, baseline = Blocks(result), result.summary["baseline_loss"]
    gain = 1 - _loss(result) / baseline if baseline > 0 else 0
    how = "explain" if gain >= _WELL else "partly explain" if gain >= _PARTLY else "do not explain"
    found, finished = counted(result.n_blocks, "block"), result.summary["chains_done"] > 0
    shown = {"Training loss": result.training_loss, "Held-out loss": result.test_loss}
    return Page(
        headline=f"The attributes {how} the {found}" if finished else f"{found}, from unfinished chains",
        finding=[_leading(result), _quality(result, blocks), *([_agreement(result)] if finished else [])],
        alerts=_doubts(result),
        figures=figures(result) | {name: fixed(loss, 2) for name, loss in shown.items() if loss is not None},
        sections=[
            Section("Features", [*_plots(result), _ranking(result, blocks), *_notes(result)]),
            map_section(blocks),
            blocks_section(blocks),
            edges_section(blocks),
            attributes_section(blocks, associations(blocks)),
            _chains_section(result),
            settings_section(result),
        ],
    )


def _loss(result: FeaturesResult) -> float:
    return result.training_loss if result.test_loss is None else result.test_loss


def _is_reduced(result: FeaturesResult) -> bool:
    return len(result.selected_features) < len(result.ranking)


def _leading(result: FeaturesResult) -> str:
    ranking = result.ranking
    named = [quoted(name) for name in ranking.loc[ranking["importance"] > 0, "feature"].head(3)]
    if not named:
        return "No feature has a weight that is clearly apart from zero."
    verb = "are" if len(named) > 1 else "is"
    return f"Of {counted(len(ranking), 'feature')}, the most important {verb} {joined(named)}."


def _quality(result: FeaturesResult, blocks: Blocks) -> str:
    part, kind = ("training", "training") if result.test_loss is None else ("test", "held-out")
    counts, shares = (result.accuracy[f"{part}_{name}"] for name in ("vertices", "accuracy"))
    right, guessed = (counts * shares).sum() / counts.sum(), blocks.sizes.max() / len(blocks.labels)
    return (
        f"From its features alone, the block of a {kind} vertex is predicted rightly {percent(right)} of the "
        f"time; always guessing the largest block would give {percent(guessed)}. The loss is "
        f"{_loss(result):.2f}, against {result.summary['baseline_loss']:.2f} without features."
    )


def _agreement(result: FeaturesResult) -> str:
    pooled, count = result.summary["chains_pooled"], len(result.chains)
    if result.summary["memberships"] is not None:
        return f"The blocks were given, and the weights come from {counted(pooled, 'chain')}."
    if pooled == 1:
        return (
            f"Only one chain{f' of {count:,}' * (count > 1)} found these blocks, so better ones may exist. "
            "More --chains or --sweeps may help."
        )
    outlook = "are unlikely to help" if settled(pooled, count) else "may help a little"
    return f"{pooled:,} of {count:,} chains found equally good blocks, and are pooled. More chains {outlook}."


def _doubts(result: FeaturesResult) -> list[str]:
    r_hat = result.summary["r_hat"]
    if r_hat is None or r_hat <= R_HAT_LIMIT:
        return []
    return [f"The chains disagree on the weights (R-hat {r_hat:.2f}, where 1 is ideal). Raise --steps."]


def _plots(result: FeaturesResult) -> list[Plot]:
    caption, row_height = "A positive weight makes the block likelier for a vertex with the feature.", 0.22
    if result.n_blocks <= FEW_BLOCKS:
        row_height = max(0.3, 0.05 * result.n_blocks)
        caption += " Lines span one standard deviation to either side."
        if _is_reduced(result) and result.summary["cutoff"] > 0:
            caption += " The dotted lines are the cutoff for keeping a feature."
    size = WIDE[0], max(2.6, 1.2 + row_height * min(len(result.selected_features), MOST_FEATURES))
    return [
        Plot(
            "feature_weights",
            "Weights of the leading features",
            caption,
            on_axes(feature_weights, result),
            size,
        ),
        Plot(
            "accuracy",
            "Accuracy by block",
            "A low bar is a block that the features do not describe.",
            on_axes(accuracy, result),
        ),
        Plot(
            "losses",
            "Loss by step",
            "Lower is better. A held-out loss far above the training loss means too many features: try "
            "--keep.",
            on_axes(losses, result),
        ),
    ]


def _ranking(result: FeaturesResult, blocks: Blocks) -> Table:
    ranking, weights, swatches = result.ranking.head(MOST_ROWS), result.weights, blocks.swatches
    strongest = weights.loc[weights.groupby("feature")["mean"].idxmax()]
    favoured = strongest.set_index("feature").loc[ranking["feature"]]
    columns = [
        Column("Feature", [short(name) for name in ranking["feature"]], numeric=False),
        Column("Importance", [fixed(value, 2) for value in ranking["importance"]]),
        Column("Most favours block", [swatches[block] for block in favoured["block"]], numeric=False),
        Column(
            "With weight", [f"{mean:z.2f} ± {sd:.2f}" for mean, sd in favoured[["mean", "sd"]].to_numpy()]
        ),
    ]
    if _is_reduced(result):
        columns.append(Column("Kept", ["yes" if kept else "no" for kept in ranking["selected"]], False))
    margin = result.summary["margin"]
    caption = (
        f"Importance is the size of a feature's largest weight, less {margin:g} standard "
        f"deviation{'s' * (margin != 1)}. weights.csv has every weight."
    )
    return Table("Ranking", caption, columns)


def _notes(result: FeaturesResult) -> list[str]:
    summary, notes = result.summary, []
    if _is_reduced(result):
        test = summary.get("reduced_test_loss")
        held_out = "" if test is None else f" and the held-out loss {test:.2f}"
        notes.append(
            f"With only the {counted(len(result.selected_features), 'feature')} kept, the training loss is "
            f"{summary['reduced_training_loss']:.2f}{held_out}."
        )
    if left_out := [f"{quoted(name)} ({reason})" for name, reason in summary["left_out_columns"].items()]:
        more = [f"{len(left_out) - 8:,} more"] * (len(left_out) > 8)
        notes.append(f"Attributes left out: {joined(left_out[:8] + more)}.")
    return notes


def _chains_section(result: FeaturesResult) -> Section:
    caption = "Each line is one chain of blocks. A shorter description is a better partition."
    paths = Plot("traces", "Description length by sweep", caption, on_axes(traces, result), (WIDE[0], 2.8))
    return Section("Chains", [*[paths] * (result.summary["memberships"] is None), chains_table(result)])
