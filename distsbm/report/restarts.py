"""What the chains of a search say, in words: how well they agree, and whether more would help."""

import pandas as pd

from distsbm.readers.wording import counted
from distsbm.report.words import rough, span, term
from distsbm.results.base import Result

TIE = 0.5
"""Chains within so many nats of the best have reached it: the evidence cannot tell them apart."""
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


def reached_best(chains: pd.DataFrame, name: str) -> int:
    return int((chains[name] <= chains[name].min() + TIE).sum())


def agreement(chains: pd.DataFrame, subject: str = "chains") -> str:
    """Of two or more chains, the best first."""
    others = chains["nmi_to_best"].iloc[1:]
    if others.min() >= 1:
        return f"{'Both' if len(chains) == 2 else f'All {len(chains):,}'} {subject} found the same blocks."
    mean = others.mean()
    how = "agree closely" if mean >= _CLOSE else "agree in outline" if mean >= _BROAD else "disagree"
    counts = span(chains["n_blocks"])
    return (
        f"The {len(chains):,} {subject} {how}. They found {counts} block{'s' * (counts != '1')}, and match "
        f"the best one to a mean NMI of {min(mean, 0.99):.2f}, where 1 means the same blocks and 0 unrelated ones."
    )


def advice(chains: pd.DataFrame, name: str, asked: int) -> str:
    """Of two or more chains, the best first. `asked` is the `--chains` that made them.

    A best value that was reached once is a sign of others unseen, as in Good and Turing's estimate.
    """
    hits, more = reached_best(chains, name), f"--chains {2 * asked}"
    reached = f"{hits:,} of {len(chains):,} reached the best {term(name)}"
    if hits >= 3 and hits >= len(chains) / 4:
        return f"More chains are unlikely to help: {reached}."
    if hits >= 2:
        return f"More chains may help a little: {reached}. To be surer, repeat the command with {more}."
    gap, second = chains[name].iloc[1] - chains[name].iloc[0], chains["nmi_to_best"].iloc[1]
    effect = "though the blocks would change little" if second >= _CLOSE else "and could change the blocks"
    return (
        f"More chains may well find a better fit, {effect}: only one reached the best {term(name)}, and the "
        f"next is {rough(gap)} higher. Repeat the command with {more}; the finished chains are kept."
    )


def verdict(chains: pd.DataFrame, name: str, asked: int, subject: str = "chains") -> list[str]:
    if len(chains) > 1:
        return [agreement(chains, subject), advice(chains, name, asked)]
    if len(chains) == 1:
        return [
            f"This is the outcome of one of the {subject}, so nothing shows whether another would agree or do "
            f"better. Repeat the command with --chains {max(8, asked)} to find out."
        ]
    return []


def shortfalls(result: Result) -> list[str]:
    """What keeps the run from being complete."""
    summary = result.summary
    asked, done, failed = (summary.get(key, 0) for key in ("chains", "chains_done", "chains_failed"))
    alerts = (
        [f"{failed:,} of {counted(asked, 'chain')} failed; chains.csv gives the error."] if failed else []
    )
    if done + failed < asked:
        alerts.append(
            f"The run stopped early, with {done:,} of {counted(asked, 'chain')} done. This is the best so far; "
            "repeat the command to resume."
        )
    return alerts
