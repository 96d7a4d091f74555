"""Fit one network in a process of its own, with whichever distsbm PYTHONPATH names.

Arguments: an .npz file of a sparse matrix, whether it is directed, and the keywords of `fit` as JSON. It
prints JSON: the median chain's seconds, F and K, the whole fit's seconds, and the peak memory. With threads
it adds the share of the chains' time that is serial, counting work that has too few items for 16 threads.
"""

import json
import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

import distsbm

CORES = 16
IN_A_CHAIN = "distsbm.inference.", "distsbm.state."


def watch_threads(spans):
    """Note the seconds of each parallel section of a chain, and how many threads it could keep busy."""
    import distsbm.inference.methods  # noqa: F401
    from distsbm._jit.threads import LEAST_WORK, in_parallel

    def timed(task, n_items, work):
        started = time.perf_counter()
        in_parallel(task, n_items, work)
        spans.append((time.perf_counter() - started, max(1, min(n_items, work // LEAST_WORK, CORES))))

    for name, module in list(sys.modules.items()):
        if name.startswith(IN_A_CHAIN) and getattr(module, "in_parallel", None) is in_parallel:
            module.in_parallel = timed


def main(path, directed, settings):
    warnings.simplefilter("ignore")
    settings, spans = {"backend": "local", "chains": 1} | json.loads(settings), []
    network = distsbm.Network.from_csr(sparse.csr_array(sparse.load_npz(path)), directed=directed == "True")
    small = distsbm.generate(n_vertices=6000, n_blocks=300, degree=6, directed=network.directed)
    distsbm.fit(small, **settings | {"chains": 1, "shakes": 0, "backend": "local", "out": None})
    if settings.get("threads") == 1 and settings["backend"] == "local":
        watch_threads(spans)
    started = time.perf_counter()
    result = distsbm.fit(network, **settings)
    found = {name: float(result.chains[name].median()) for name in ("seconds", "free_energy", "n_blocks")}
    found["whole"] = time.perf_counter() - started
    found["peak"] = 1024 * int(Path(f"/proc/{os.getpid()}/status").read_text().split("VmHWM:")[1].split()[0])
    if spans:
        (seconds, threads), total = np.array(spans).T, result.chains["seconds"].sum()
        found["serial"] = 1 - seconds[threads > 1].sum() / total
        found["estimate"] = total / (total - seconds.sum() + (seconds / threads).sum())
    np.save(Path(path).with_suffix(".labels.npy"), result.labels.to_numpy())
    print(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
