"""The report of the feature-first model."""

from distsbm.mcmc.diagnostics import R_HAT_LIMIT
from distsbm.readers.wording import counted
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
    blocks, summary = Blocks(result), result.summary
    held_out = result.test_loss is not None
    loss, baseline = (
        result.training_loss if result.test_loss is None else result.test_loss,
        summary["baseline_loss"],
    )
    gain = 1 - loss / baseline if baseline > 0 else 0
    how = "explain" if gain >= _WELL else "partly explain" if gain >= _PARTLY else "do not explain"
    clear = result.ranking.loc[result.ranking["importance"] > 0, "feature"]
    named = [quoted(name) for name in clear[:3]]
    leading = (
        f"Of {counted(summary['n_features'], 'feature')}, the most important {'are' if named[1:] else 'is'} {joined(named)}."
        if named
        else "No feature has a weight that is clearly apart from zero."
    )
    part = "test" if held_out else "training"
    counts, shares = (result.accuracy[f"{part}_{name}"] for name in ("vertices", "accuracy"))
    quality = (
        f"From its features alone, the block of a {'held-out' if held_out else 'training'} vertex is predicted "
        f"rightly {percent((counts * shares).sum() / counts.sum())} of the time; always guessing the largest block would "
        f"give {percent(blocks.sizes.max() / len(blocks.labels))}. The loss is {loss:.2f}, against {baseline:.2f} without features."
    )
    shown = {"Training loss": fixed(result.training_loss, 2)} | (
        {"Held-out loss": fixed(loss, 2)} if held_out else {}
    )
    return Page(
        headline=f"The attributes {how} the {counted(result.n_blocks, 'block')}",
        finding=[leading, quality, _agreement(result)],
        alerts=_doubts(result),
        figures=figures(result) | shown,
        sections=[
            _features_section(result),
            map_section(blocks),
            blocks_section(blocks),
            edges_section(blocks),
            attributes_section(blocks, associations(blocks)),
            _chains_section(result),
            settings_section(result),
        ],
    )


def _agreement(result: FeaturesResult) -> str:
    pooled, count = result.summary["chains_pooled"], len(result.chains)
    if result.summary["memberships"] is not None:
        return f"The blocks were given, and the weights come from {counted(pooled, 'chain')}."
    if pooled == 1:
        return (
            f"Only one chain{f' of {count:,}' * (count > 1)} found these blocks, so better ones may exist. More "
            "--chains or --sweeps may help."
        )
    outlook = "are unlikely to help" if settled(pooled, count) else "may help a little"
    return f"{pooled:,} of {count:,} chains found equally good blocks, and are pooled. More chains {outlook}."


def _doubts(result: FeaturesResult) -> list[str]:
    r_hat = result.summary["r_hat"]
    if r_hat is None or r_hat <= R_HAT_LIMIT:
        return []
    return [f"The chains disagree on the weights (R-hat {r_hat:.2f}, where 1 is ideal). Raise --steps."]


def _features_section(result: FeaturesResult) -> Section:
    summary, ranking, count = result.summary, result.ranking.head(MOST_ROWS), result.n_blocks
    rows, reduced = min(len(result.selected_features), MOST_FEATURES), "reduced_training_loss" in summary
    caption = "A positive weight makes the block likelier for a vertex with the feature."
    if count <= FEW_BLOCKS:
        caption += " Lines span one standard deviation to either side."
        caption += " The dotted lines are the cutoff for keeping a feature." * (
            reduced and summary["cutoff"] > 0
        )
    height = 1.2 + rows * (max(0.3, 0.05 * count) if count <= FEW_BLOCKS else 0.22)
    weights = result.weights
    favoured = (
        weights.loc[weights.groupby("feature")["mean"].idxmax()].set_index("feature").loc[ranking["feature"]]
    )
    swatches = Blocks(result).swatches
    columns = [
        Column("Feature", [short(name) for name in ranking["feature"]], numeric=False),
        Column("Importance", [fixed(value, 2) for value in ranking["importance"]]),
        Column("Most favours block", [swatches[block] for block in favoured["block"]], numeric=False),
        Column(
            "With weight", [f"{mean:z.2f} ± {sd:.2f}" for mean, sd in favoured[["mean", "sd"]].to_numpy()]
        ),
        *[Column("Kept", ["yes" if kept else "no" for kept in ranking["selected"]], False)] * reduced,
    ]
    parts: list[str | Plot | Table] = [
        Plot(
            "feature_weights",
            "Weights of the leading features",
            caption,
            on_axes(feature_weights, result),
            (WIDE[0], max(height, 2.6)),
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
            "Lower is better. A held-out loss far above the training loss means too many features: try --keep.",
            on_axes(losses, result),
        ),
        Table(
            "Ranking",
            f"Importance is a feature's largest weight in size, less {summary['margin']:g} \N{MULTIPLICATION SIGN} its standard "
            "deviation. weights.csv has every weight.",
            columns,
        ),
    ]
    if reduced:
        test = summary.get("reduced_test_loss")
        parts.append(
            f"With only the {counted(len(result.selected_features), 'feature')} kept, the training loss is "
            f"{summary['reduced_training_loss']:.2f}{'' if test is None else f' and the held-out loss {test:.2f}'}."
        )
    if left_out := [f"{quoted(name)} ({reason})" for name, reason in summary["left_out_columns"].items()]:
        more = [f"{len(left_out) - 8:,} more"] * (len(left_out) > 8)
        parts.append(f"Attributes left out: {joined(left_out[:8] + more)}.")
    return Section("Features", parts)


def _chains_section(result: FeaturesResult) -> Section:
    caption = "Each line is one chain of blocks. A shorter description is a better partition."
    paths = Plot("traces", "Description length by sweep", caption, on_axes(traces, result), (WIDE[0], 2.8))
    return Section("Chains", [*[paths] * (result.summary["memberships"] is None), chains_table(result)])
