"""What the benchmarks of fits share: running cases by name, and wording their results."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import distsbm
from distsbm.common.agreement import nmi
from tests.data import data_path, edges_path

warnings.simplefilter("ignore", distsbm.DistsbmWarning)


def fit(network, **settings):
    return distsbm.fit(network, **{"backend": "local", "threads": 1} | settings)


def seconds(result):
    return result.chains["seconds"].median()


def agreement(labels, truth):
    """The NMI, over the vertices whose truth is known."""
    codes = pd.factorize(np.asarray(truth))[0]
    return nmi(np.asarray(labels)[codes >= 0], codes[codes >= 0])


def found(result, truth):
    return f"K {result.n_blocks}, NMI {agreement(result.labels, truth):.4f}"


def labelled(name, **reading):
    """A network of the data folder, with its attributes."""
    vertices = next(data_path(f"networks/{name}").glob("vertices.csv*"), None)
    reading |= {"directed": True} if name.startswith("challenge") else {}
    return distsbm.read_network(edges_path(name), vertices=vertices, **reading)


def peak_bytes():
    """Linux only. The ru_maxrss of getrusage would include the peak of the parent process."""
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def in_new_processes(function, cases):
    """Each call has a process of its own, so its peak memory is that of its work alone."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        yield from pool.map(function, cases)


def main(description, cases):
    """Each case takes `quick`, and yields lines."""
    cases = {case.__name__: case for case in cases}
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(cases))
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(cases):
        parser.error(f"no such case: {', '.join(unknown)}")
    for name in arguments.cases or cases:
        print(name, flush=True)
        for line in cases[name](arguments.quick):
            print(" ", line, flush=True)
