"""From earthquake catalogue files to blocks of cells.

    python examples/earthquakes.py CATALOG... [--min-magnitude 1.8] [--out quake-blocks]

docs/earthquakes.md says where to download catalogues. Without any, the script simulates a small one, in
which activity dwells on one of three faults at a time.
"""

import argparse
import logging

import numpy as np
import pandas as pd

import distsbm


def simulated_catalogue(n_events=3000):
    random = np.random.default_rng(0)
    faults = np.array([[35.7, -117.6], [34.2, -116.4], [33.0, -115.6]])
    fault = random.integers(len(faults), size=n_events // 20).repeat(20)
    places = faults[fault] + random.uniform(-0.15, 0.15, (n_events, 2))
    return pd.DataFrame(
        {
            "time": pd.date_range("2020-01-01", periods=n_events, freq="3h"),
            "latitude": places[:, 0],
            "longitude": places[:, 1],
            "depth": random.uniform(0, 10, n_events),
            "magnitude": 1.8 + random.exponential(1 / np.log(10), n_events),
            "type": "earthquake",
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("catalogs", nargs="*", metavar="CATALOG", help="files or folders")
    parser.add_argument("--min-magnitude", type=float)
    parser.add_argument("--out", help="a result folder, with a map in its report")
    arguments = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("distsbm").setLevel(logging.INFO)

    catalogs = arguments.catalogs or simulated_catalogue()
    network = distsbm.quake_network(catalogs, min_magnitude=arguments.min_magnitude)
    result = distsbm.fit(network, out=arguments.out, report=arguments.out is not None)

    blocks = network.attributes.groupby(result.labels).agg(
        cells=("events", "size"),
        events=("events", "sum"),
        latitude=("latitude", "median"),
        longitude=("longitude", "median"),
    )
    print(f"{result.n_blocks} blocks. Those with most events:")
    print(blocks.nlargest(10, "events").round(2).to_string())


if __name__ == "__main__":
    main()
