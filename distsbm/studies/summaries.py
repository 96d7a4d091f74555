"""The tables that compare settings, from the tidy table of restarts."""

from typing import Any

import numpy as np
import pandas as pd

from distsbm.adjacency import Floats

_EVERY_COUNT_TO = 32


def expected_best(values: Floats, restarts: int) -> float:
    """The mean, over all ways to choose so many of the values, of the lowest chosen.

    It is the unbiased estimate of what that many new restarts would reach. The i-th lowest of m is
    the lowest chosen in C(m - i, n - 1) of the C(m, n) ways.
    """
    ordered = np.sort(values)
    higher = np.arange(len(ordered) - 1, restarts - 1, -1)
    chances = restarts / len(ordered) * np.cumprod(np.append(1.0, (higher - restarts + 1) / higher))
    return float(ordered[0] + chances @ (ordered[: len(chances)] - ordered[0]))


def best_of_restarts(chains: pd.DataFrame, objective: str, chains_per_restart: int) -> pd.DataFrame:
    """A row for each restart: that of its best chain, with the time and steps of them all."""
    table = chains.assign(restart=chains["chain"] // chains_per_restart)
    if chains_per_restart == 1:
        return table
    best = table.sort_values(["restart", objective], kind="stable").drop_duplicates("restart")
    best = best.set_index("restart")
    best[["seconds", "steps"]] = table.groupby("restart")[["seconds", "steps"]].sum()
    for status in "stopped", "failed":
        best.loc[table.loc[table["status"] == status, "restart"].unique(), "status"] = status
    return best.reset_index()


def independent(chains: pd.DataFrame) -> pd.DataFrame:
    return chains[chains["generation"] == 0] if "generation" in chains else chains


def job_figures(restarts: pd.DataFrame, objective: str) -> dict[str, Any]:
    """One job's row of the comparison. Restarts that were stopped or failed do not count.

    Later generations count only towards the best.
    """
    done = restarts[restarts["status"] == "done"].sort_values(objective, kind="stable")
    done = done.select_dtypes("number").astype(float)
    best = done.iloc[0] if len(done) else pd.Series(np.nan, done.columns)
    done = independent(done)
    values, blocks = done[objective], done["n_blocks"]
    figures = {
        "restarts": len(done),
        "best": best[objective],
        "median": values.median(),
        "worst": values.max(),
    }
    figures |= {"n_blocks": best["n_blocks"], "min_n_blocks": blocks.min(), "max_n_blocks": blocks.max()}
    for column in "n_blocks", "seconds", "steps", "nmi_to_group_best", "nmi_to_truth":
        if column in done:
            figures[f"median_{column}"] = done[column].median()
    if "nmi_to_truth" in done:
        figures["nmi_to_truth"] = best["nmi_to_truth"]
    half = len(done) // 2
    gain = expected_best(values, half) - expected_best(values, 2 * half) if half else np.nan
    figures["doubling_gain"] = gain
    return figures | {f"best_of_{count}": expected_best(values, count) for count in _powers(len(done))}


def restart_curve(restarts: pd.DataFrame, objective: str) -> pd.DataFrame:
    done = independent(restarts[restarts["status"] == "done"])
    values = done[objective].to_numpy()
    counts = np.union1d(np.arange(1, min(len(done), _EVERY_COUNT_TO) + 1), [*_powers(len(done)), len(done)])
    counts = counts[counts > 0]
    return pd.DataFrame(
        {
            "restarts": counts,
            "expected_best": np.array([expected_best(values, count) for count in counts], float),
            "seconds": counts * done["seconds"].mean(),
        }
    )


def comparison_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Settings whose best objectives agree to two decimals share a rank."""
    table = pd.DataFrame(rows)
    rank = table["best"].round(2).groupby(table["group"]).rank(method="min")
    table.insert(table.columns.get_loc("restarts"), "rank", rank)
    counts = table.columns.intersection(["rank", "n_blocks", "min_n_blocks", "max_n_blocks", "true_n_blocks"])
    return table.astype(dict.fromkeys(counts, "Int64"))


def recovery_table(comparison: pd.DataFrame, families: list[str]) -> pd.DataFrame:
    """How each setting's best restart compares with the truth, over the networks of each family."""
    known = comparison.assign(network=families).dropna(subset=["true_n_blocks", "n_blocks"])
    known = known.astype({"true_n_blocks": float, "n_blocks": float})
    return (
        known.assign(right=known["n_blocks"] == known["true_n_blocks"])
        .groupby(["network", "setting"], sort=False, as_index=False)
        .agg(
            n_networks=("right", "size"),
            mean_nmi_to_truth=("nmi_to_truth", "mean"),
            share_true_n_blocks=("right", "mean"),
            mean_n_blocks=("n_blocks", "mean"),
            true_n_blocks=("true_n_blocks", "mean"),
        )
    )


def group_names(networks: list[str], scales: list[dict[str, Any]]) -> list[str]:
    """For each job, its network and model, and whatever else of its scale sets it apart from others."""
    rivals: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for network, scale in zip(networks, scales, strict=True):
        if scale not in (known := rivals.setdefault((network, scale["model"]), [])):
            known.append(scale)
    names = []
    for network, scale in zip(networks, scales, strict=True):
        others = rivals[network, scale["model"]]
        apart = [key for key, value in scale.items() if any(other.get(key) != value for other in others)]
        words = [
            scale[key] if key == "objective" else f"{key}={scale[key]}"
            for key in apart
            if scale.get(key) is not None
        ]
        names.append(f"{network}: {', '.join([scale['model'], *words])}")
    return names


def _powers(most: int) -> list[int]:
    return [2**power for power in range(most.bit_length())]
