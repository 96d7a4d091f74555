"""What the chains of a search say, in words: how well they agree, and whether more would help."""

import pandas as pd

from distsbm.common.wording import counted
from distsbm.report.words import rough, span, term
from distsbm.results.base import Result, chains_in_all

TIE = 0.5
"""Chains within so many nats of the best have reached it: the evidence cannot tell them apart."""
_NEAR = 3.0
_CLOSE, _BROAD = 0.9, 0.7


def objective(result: Result) -> str:
    """The column by which chains are ranked, lowest first."""
    return str(result.summary.get("objective", "free_energy"))


def scored(result: Result) -> pd.DataFrame:
    """The chains that have an outcome, the best first."""
    name = objective(result)
    if name not in result.chains:
        return pd.DataFrame(columns=["chain", "status", name, "n_blocks", "nmi_to_best"])
    return result.chains.dropna(subset=name).sort_values(name, kind="stable")


def settled(hits: int, chains: int) -> bool:
    """Whether enough of the chains reached the best for a better one to be unlikely."""
    return hits >= max(3, chains / 4)


def verdict(result: Result, same: str | None = None) -> list[str]:
    """Paragraphs on the finished chains.

    Where they differ in their number of blocks by design, `same` is the column of that number, and only
    chains with the best one's are compared.
    """
    chains, name, which = scored(result), objective(result), ""
    asked = result.summary.get("chains_per_count", len(result.chains))
    if chains.empty or chains["status"].iloc[0] != "done":
        return []
    if result.summary.get("generations", 1) > 1:
        return _generations(result, chains[chains["status"] == "done"], name)
    if same is not None:
        count = int(chains[same].iloc[0])
        chains = chains[chains[same] == count]
        which = f" {'with' if same == 'n_blocks' else 'that began with'} {counted(count, 'block')}"
    chains = chains[chains["status"] == "done"]
    if not result.complete:  # the advice is to resume
        return [_agreement(chains, name, which)] if len(chains) > 1 else []
    if len(chains) > 1:
        return [_agreement(chains, name, which), _advice(chains, name, asked)]
    return [
        f"There is only one chain (one search){which}, so nothing shows whether another would agree or do "
        f"better. Repeat the command with --chains {max(8, 2 * asked)} to find out."
    ]


def _generations(result: Result, chains: pd.DataFrame, name: str) -> list[str]:
    """Only the first generation is independent, so only it shows how far searches agree."""
    first, bests = chains[chains["generation"] == 0], chains.groupby("generation")[name].min().cummin()
    if len(bests) < 2:
        return [_agreement(first, name, "")] if len(first) > 1 else []
    gain, last, count = bests.iloc[0] - bests.iloc[-1], bests.iloc[-2] - bests.iloc[-1], len(bests)
    text = (
        f"The first generation's {counted(len(first), 'chain')} (independent searches) match the best fit to "
        f"a mean NMI of {first['nmi_to_best'].mean():.2f}, where 1 means the same blocks and 0 unrelated "
        "ones. "
    )
    later = f"{counted(count - 1, 'later generation')} started from the best of them, and"
    if gain <= TIE:
        return [f"{text}{later} found no better fit."]
    text += f"{later} lowered the {term(name)} by {rough(gain)}."
    if not result.complete:
        return [text]
    if last <= TIE:
        return [
            text,
            "More generations are unlikely to help, since the last gained nothing. More --chains in each "
            "may.",
        ]
    return [
        text,
        f"More generations may help: the last gained {rough(last)}. Repeat the command with --generations "
        f"{2 * count}.",
    ]


def _agreement(chains: pd.DataFrame, name: str, which: str) -> str:
    others, subject = chains["nmi_to_best"].iloc[1:], f"chains (independent searches){which}"
    if others.min() >= 1:
        found = "one block" if chains["n_blocks"].max() == 1 else "the same blocks"
        return f"{'Both' if len(chains) == 2 else f'All {len(chains):,}'} {subject} found {found}."
    mean = others.mean()
    how = "agree closely" if mean >= _CLOSE else "agree in outline" if mean >= _BROAD else "disagree"
    text = (
        f"The {len(chains):,} {subject} {how}: the others match the best to a mean NMI of "
        f"{min(mean, 0.99):.2f}, where 1 means the same blocks and 0 unrelated ones."
    )
    if chains["n_blocks"].nunique() == 1:
        return text
    near = chains.loc[chains[name] <= chains[name].min() + _NEAR, "n_blocks"]
    found = f"{text} They found {span(chains['n_blocks'])} blocks"
    if near.nunique() == 1:
        return f"{found}."
    same = span(near) == span(chains["n_blocks"])
    return f"{found}, {'which' if same else f'and {span(near)}'} fit almost equally well."


def _advice(chains: pd.DataFrame, name: str, asked: int) -> str:
    """A best value that was reached once is a sign of others unseen, as in Good and Turing's estimate."""
    gaps, more = chains[name] - chains[name].min(), f"--chains {2 * asked}"
    hits, best = int((gaps <= TIE).sum()), f"the best {term(name).removeprefix('minus ')}"
    how = "reached" if gaps[gaps <= TIE].max() < 0.05 else f"came within {TIE} of"
    reached = f"{hits:,} of {len(chains):,} {how} {best}"
    if settled(hits, len(chains)):
        return f"More chains are unlikely to help: {reached}."
    if settled(len(chains), len(chains)) and chains["nmi_to_best"].min() >= 1:
        return "More chains are unlikely to find other blocks."
    if hits >= 2:
        return f"More chains may help a little: {reached}. To be surer, repeat the command with {more}."
    close = chains["nmi_to_best"].iloc[1] >= _CLOSE
    effect = "though the blocks would change little" if close else "and could change the blocks"
    return (
        f"More chains may well find a better fit, {effect}: only one reached {best}, and the next is "
        f"{rough(gaps.iloc[1])} worse. Repeat the command with {more} to add to them."
    )


def shortfalls(result: Result) -> list[str]:
    """What keeps the run from being complete."""
    summary = result.summary
    asked, done, failed = (
        chains_in_all(summary),
        summary.get("chains_done", 0),
        summary.get("chains_failed", 0),
    )
    alerts = (
        [f"{failed:,} of {counted(asked, 'chain')} failed; chains.csv gives the error."] if failed else []
    )
    if done + failed < asked:
        alerts.append(
            f"The run stopped early, with {done:,} of {counted(asked, 'chain')} done. This is the best so "
            "far; repeat the command to resume."
        )
    return alerts
