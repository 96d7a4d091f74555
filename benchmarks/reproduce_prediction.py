"""Held-out prediction on the Southern California earthquake network (Willenbockel 2017, section 10.8).

    python -m benchmarks.reproduce_prediction [--fraction F ...] [--model NAME ...] [--repeats N]

It exits with status 1 if the Poisson model's AUC is below 0.95 with a tenth of the pairs hidden.
"""

import argparse
import sys

import distsbm
from tests.data import edges_path

LEAST_AUC = 0.95


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fraction", type=float, nargs="+", default=[0.1])
    parser.add_argument("--model", nargs="+", default=["poisson"])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--method", default="enhanced")
    parser.add_argument("--backend", default="local")
    result = distsbm.evaluate(
        edges_path("socal-quakes"), directed=True, chains=1, **vars(parser.parse_args())
    )
    print(result.scores.to_string(index=False, float_format="{:.4f}".format))
    return int((result.scores.query("model == 'poisson' and fraction == 0.1")["auc"] < LEAST_AUC).any())


if __name__ == "__main__":
    sys.exit(main())
