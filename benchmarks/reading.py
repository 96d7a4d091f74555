"""Time and peak memory of reading edge lists, against pyarrow.csv plus a scipy conversion.

    python -m benchmarks.reading [--rows 2000000 20000000] [--kinds shuffled sorted named] [--repeats 1]

Each reading runs in a fresh process, and is timed after its imports. The last line times `distsbm quakes`
on the SCEDC files, start-up included.
"""

import argparse
import multiprocessing
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from scipy import sparse

from distsbm.readers.read import read_network
from tests.data import data_path

KINDS = ("shuffled", "sorted", "named")
EDGES_A_VERTEX = 20


def write_edges(path, n_rows, kind):
    """A random directed network with counts. Its names are integers, or text for `named`."""
    random = np.random.default_rng(0)
    size = n_rows // EDGES_A_VERTEX
    pairs = random.integers(size * size, size=n_rows)
    ends = np.divmod(np.sort(pairs) if kind == "sorted" else pairs, size)
    if kind == "named":
        ends = [pc.binary_join_element_wise("user", pa.array(end).cast(pa.string()), "") for end in ends]
    table = pa.table({"source": ends[0], "target": ends[1], "weight": random.integers(1, 6, n_rows)})
    with path.open("wb") as stream:
        stream.write(b"source,target,weight\n")
        pyarrow.csv.write_csv(
            table, stream, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        )


def peer(path):
    """The least that gives a matrix: no check, no order of names, and one direction only."""
    table = pyarrow.csv.read_csv(path)
    if pa.types.is_string(table["source"].type):
        codes = pc.dictionary_encode(pa.chunked_array(table["source"].chunks + table["target"].chunks))
        ends = np.split(np.concatenate([chunk.indices.to_numpy() for chunk in codes.chunks]), 2)
    else:
        ends = table["source"].to_numpy(), table["target"].to_numpy()
    return sparse.coo_array((table["weight"].to_numpy(), tuple(ends))).tocsr()


def measure(reader, path):
    """Wall seconds, CPU seconds, and the process's peak resident memory in MB (on Linux)."""
    wall, cpu = time.perf_counter(), time.process_time()
    reader(path)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return wall, cpu, int(peak) * 1024 / 1e6


def in_fresh_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, nargs="+", default=[2_000_000, 20_000_000])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--repeats", type=int, default=1, help="keep the fastest of this many")
    arguments = parser.parse_args()
    print("| Rows | File | distsbm (s) | Peer (s) | Ratio | CPU ratio | distsbm (MB) | Peer (MB) |")
    print("|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "edges.csv"
        for n_rows in arguments.rows:
            for kind in arguments.kinds:
                in_fresh_process(write_edges, path, n_rows, kind)
                ours, theirs = (
                    min(in_fresh_process(measure, reader, path) for _ in range(arguments.repeats))
                    for reader in (read_network, peer)
                )
                print(
                    f"| {n_rows:,} | {kind} | {ours[0]:.2f} | {theirs[0]:.2f} | {ours[0] / theirs[0]:.1f} "
                    f"| {ours[1] / theirs[1]:.1f} | {ours[2]:,.0f} | {theirs[2]:,.0f} |",
                    flush=True,
                )
        command = ["quakes", data_path("catalogs/scedc-2015"), "--min-magnitude", "1.8", "--out"]
        command.append(f"{folder}/quakes")
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "distsbm", *command], check=True, capture_output=True)
        print(f"\ndistsbm quakes on the 32 SCEDC files: {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    main()
