"""The report of held-out prediction."""

import pandas as pd

from distsbm.report.content import HALF, Column, Page, Plot, Section, Table, on_axes
from distsbm.report.drawing.evaluate import held_out
from distsbm.report.pages.run import MOST_ROWS, figures, frame_columns, settings_section
from distsbm.report.words import MISSING, fixed, heading, model_name, percent, rough, term
from distsbm.results.evaluate import SCORES, EvaluateResult

_MEANINGS = {
    "auc": "The chance that a hidden edge scores above a pair without an edge: 1 is perfect, and 0.5 is guessing.",
    "weight_correlation": "Between the predicted and the true weights: 1 is perfect.",
    "log_likelihood": "Of the hidden weights, in nats for each hidden edge. Higher is better.",
    "presence_log_likelihood": "Of edge or no edge, in nats for each hidden edge. Higher is better, and it "
    "compares any two models.",
}


def page(result: EvaluateResult) -> Page:
    table, summary = result.scores, result.summary
    scores = [score for score in SCORES if table[score].notna().any()]
    if {"log_likelihood", "presence_log_likelihood"} <= set(scores) and table["log_likelihood"].equals(
        table["presence_log_likelihood"]
    ):
        scores.remove("presence_log_likelihood")
    rows = table.dropna(subset="auc").sort_values("fraction", kind="stable")
    if result.best_model is not None and (rows["model"] == result.best_model).any():
        rows = rows[rows["model"] == result.best_model]
    headline, finding = "No split was scored", []
    if len(rows):
        first = rows.iloc[0]
        model = model_name(first["model"])
        headline = f"The {model} model predicts " + (
            "best" if result.best_model else f"with an AUC of {first['auc']:.2f}"
        )
        finding = [_quality(first), *([_choice(result)] if result.best_model else [])]
    height = 3.3 if table["fraction"].nunique() > 1 else 1.1 + 0.4 * table["model"].nunique()
    plots = [
        Plot(
            score,
            heading(score),
            _MEANINGS[score] + _gaps(table, score),
            on_axes(held_out, result, score=score),
            (HALF[0], height),
        )
        for score in scores
    ]
    splits = frame_columns(result.splits.drop(columns="job").dropna(axis=1, how="all").head(MOST_ROWS))
    return Page(
        headline=headline,
        finding=finding,
        figures=figures(result),
        sections=[
            Section(
                "Scores",
                [
                    *plots,
                    _table(table, scores),
                    Table("Every split", "From splits.csv.", splits, folded=True),
                ],
            ),
            settings_section(result),
        ],
    )


def _quality(row: pd.Series) -> str:
    weights = row["weight_correlation"]
    return (
        f"With {percent(row['fraction'])} of the edges hidden, the {model_name(row['model'])} model ranks a hidden "
        f"edge above a pair without an edge {percent(row['auc'])} of the time (AUC {row['auc']:.3f}; guessing gives 0.5)."
        + (
            ""
            if pd.isna(weights)
            else f" Its predicted weights have a correlation of {weights:.2f} with the true ones."
        )
    )


def _choice(result: EvaluateResult) -> str:
    wins, compared, score = (result.summary[key] for key in ("wins", "compared", "chosen_by"))
    verdict = "" if wins == compared >= 3 else " More --repeats would make the choice surer."
    return f"It has the best mean {term(score)}, and beats the other models on {wins:,} of {compared:,} splits.{verdict}"


def _gaps(table: pd.DataFrame, score: str) -> str:
    lacking = score == "log_likelihood" and table.loc[table["model"] == "bernoulli", score].isna().any()
    return " The Bernoulli model is missing, since it does not predict weights." * bool(lacking)


def _table(table: pd.DataFrame, scores: list[str]) -> Table:
    def with_spread(mean: float, sd: float) -> str:
        return MISSING if pd.isna(mean) else fixed(mean, 3) + ("" if pd.isna(sd) else f" ± {sd:.3f}")

    columns = [
        Column("Model", [model_name(model) for model in table["model"]], numeric=False),
        Column("Held out", [f"{rough(100 * fraction)}%" for fraction in table["fraction"]]),
        Column("Splits", [fixed(count) for count in table["repeats"]]),
        Column("Blocks", [rough(count) for count in table["n_blocks"]]),
        *(
            Column(heading(score), [*map(with_spread, table[score], table[f"{score}_sd"])])
            for score in scores
        ),
    ]
    caption = "Means over the splits. Here and in the plots, the spread is one standard deviation."
    return Table("Scores by model", caption, columns)
