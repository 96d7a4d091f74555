"""The report of held-out prediction."""

import pandas as pd

from distsbm.report.content import HALF, Column, Page, Plot, Section, Table, on_axes
from distsbm.report.drawing.evaluate import held_out
from distsbm.report.pages.run import MOST_ROWS, figures, frame_columns, settings_section
from distsbm.report.words import MISSING, fixed, heading, model_name, percent, rough, term
from distsbm.results.evaluate import SCORES, EvaluateResult

_MEANINGS = {
    "auc": "The chance that a hidden edge scores above a pair without an edge: 1 is perfect, and 0.5 is "
    "guessing.",
    "weight_correlation": "Between the predicted and the true weights: 1 is perfect.",
    "log_likelihood": "Of the hidden weights, in nats for each hidden edge. Higher is better.",
    "presence_log_likelihood": "Of edge or no edge, in nats for each hidden edge. Higher is better, and it "
    "compares any two models.",
}


def page(result: EvaluateResult) -> Page:
    table = result.scores
    scores = [score for score in SCORES if table[score].notna().any()]
    if table["log_likelihood"].equals(table["presence_log_likelihood"]):
        scores = [score for score in scores if score != "presence_log_likelihood"]
    size = HALF[0], 3.3 if table["fraction"].nunique() > 1 else 1.1 + 0.4 * table["model"].nunique()
    plots = [
        Plot(score, heading(score), _meaning(table, score), on_axes(held_out, result, score=score), size)
        for score in scores
    ]
    columns = frame_columns(result.splits.drop(columns="job").dropna(axis=1, how="all").head(MOST_ROWS))
    splits = Table("Every split", "From splits.csv.", columns, folded=True)
    headline, *finding = _finding(result)
    return Page(
        headline=headline,
        finding=finding,
        figures=figures(result),
        sections=[Section("Scores", [*plots, _table(table, scores), splits]), settings_section(result)],
    )


def _finding(result: EvaluateResult) -> list[str]:
    """The headline, and the paragraphs under it."""
    rows = result.scores.dropna(subset="auc").sort_values("fraction", kind="stable")
    if rows.empty:
        return ["No split was scored"]
    if not (best := rows["model"] == result.best_model).any():
        first = rows.iloc[0]
        return [
            f"The {model_name(first['model'])} model predicts with an AUC of {first['auc']:.2f}",
            _quality(first),
        ]
    first = rows[best].iloc[0]
    wins, compared, score = (result.summary[key] for key in ("wins", "compared", "chosen_by"))
    clear = wins >= max(3, 0.8 * compared)
    return [
        f"The {model_name(first['model'])} model predicts best{'' if clear else ', but not clearly'}",
        _quality(first),
        f"It has the best mean {term(score)}, and beats the other models on {wins:,} of {compared:,} splits."
        + " More --repeats would make the choice surer." * (not clear),
    ]


def _quality(row: pd.Series) -> str:
    text = (
        f"With {percent(row['fraction'])} of the edges hidden, the {model_name(row['model'])} model ranks a "
        f"hidden edge above a pair without an edge {percent(row['auc'])} of the time (AUC {row['auc']:.3f}; "
        "guessing gives 0.5)."
    )
    if pd.isna(correlation := row["weight_correlation"]):
        return text
    return f"{text} Its predicted weights have a correlation of {correlation:.2f} with the true ones."


def _meaning(table: pd.DataFrame, score: str) -> str:
    bernoulli = table[(table["model"] == "bernoulli") & table["auc"].notna()]
    lacking = bool(bernoulli[score].isna().any())
    return _MEANINGS[score] + " The Bernoulli model is missing, since it does not predict weights." * lacking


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
