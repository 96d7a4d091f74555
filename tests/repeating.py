"""A file of each kind of network, with the arguments of a fit that no default would reproduce."""

import shlex

import numpy as np
import pandas as pd

import distsbm
from distsbm.readers.write import write_network


def cases(folder, size):
    def written(name, **kind):
        write_network(distsbm.generate(n_vertices=size, n_blocks=3, degree=8, **kind), folder / name)
        return folder / name / "edges.csv"

    plain, random = written("it's plain"), np.random.default_rng(0)
    vertices, edges = plain.with_name("vertices.csv"), pd.read_csv(plain)
    pd.read_csv(vertices).head(9).to_csv(folder / "pins.csv", index=False)
    odd = edges.assign(flow=random.exponential(size=len(edges)).round(2))[["flow", "target", "source"]]
    odd.to_csv(folder / "odd.txt", sep="\t", decimal=",", header=False, index=False, encoding="utf-16")
    reading = {
        "separator": "\t",
        "header": False,
        "decimal": "comma",
        "encoding": "utf-16",
        "format": "edges",
    }
    ratings = np.where(random.random((size, 30)) < 0.2, np.nan, random.integers(0, 5, (size, 30)))
    np.save(folder / "ratings.npy", ratings)
    np.save(folder / "signed.npy", random.normal(size=(size, size)).round(1))
    gaps = written("gaps", unobserved_share=0.1)
    return {
        "plain": (plain, {"directed": False, "weights": "binary", "seed": 2**63, "prior_b": "density"}),
        "columns": (
            folder / "odd.txt",
            reading | {"source_column": 3, "target_column": 2, "weight_column": 1},
        ),
        "counts": (written("counts", model="poisson"), {"prior": "learnt", "generations": 2}),
        "skewed": (written("skewed", weight_model="ranks"), {"model": "degree-corrected"}),
        "zeros": (folder / "signed.npy", {"min_blocks": 3}),
        "table": (folder / "ratings.npy", {"weight_model": "categorical", "min_blocks": 4}),
        "two-mode": (written("sides", bipartite=True), {"bipartite": True, "shakes": 0}),
        "layers": (written("layers", n_layers=2), {"layer_column": "layer"}),
        "gaps": (gaps, {"unobserved": gaps.with_name("unobserved.csv")}),
        "pins": (plain, {"pin": folder / "pins.csv", "vertices": vertices}),
        "start": (plain, {"init": vertices, "vertices": vertices, "prior_a": 0.1 + 0.2}),
        "classic": (plain, {"method": "classic", "refine": False, "start": "ward"}),
        "batch": (plain, {"method": "batch", "max_blocks": 3}),
    }


def repeats(source, settings, out, run):
    """Whether the stored command, which `run` gets as words, gives the same memberships and command."""
    first = distsbm.fit(source, **settings, chains=2, backend="local")
    words = shlex.split(first.summary["command"])
    run(*words[1:], "--out", str(out), "--backend", "local", "--no-tracking", "--no-report")
    again = distsbm.load(out)
    same = np.array_equal(first.membership_matrix.toarray(), again.membership_matrix.toarray())
    return same and again.summary["command"] == first.summary["command"] and again.settings == first.settings
