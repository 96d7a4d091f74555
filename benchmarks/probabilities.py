"""Whether the degree-corrected model's probabilities are right, on real networks without repeated edges.

python -m benchmarks.probabilities             every case, about 2 minutes
python -m benchmarks.probabilities --quick     the small networks
"""

import numpy as np
import pandas as pd

from benchmarks.harness import fit, labelled, main
from distsbm.prediction.holdout import Split
from tests.prediction.cases import all_pairs

NETWORKS = [
    "polbooks",
    "french-blogs",
    "yeast-transcription",
    "aucs",
    "eu-air",
    "facebook-1912",
    "email-eu-core",
]
SETTINGS = {"model": "degree-corrected", "chains": 1}
FEWEST_PAIRS = 200


def networks(quick):
    for name in NETWORKS[: 4 if quick else None]:
        network = labelled(name, **({"layer_column": "layer"} if name in ("aucs", "eu-air") else {}))
        for prior in "learnt", "fixed":
            yield f"{name}, {prior} prior", network, SETTINGS | {"prior": prior}


def sums(quick):
    """The probabilities of all pairs, over the number of edges."""
    for title, network, settings in networks(quick):
        result = fit(network, **settings)
        total = result.predict(all_pairs(network))["probability"].sum()
        yield f"{title}: {result.n_blocks} blocks, {total / network.n_edges:.3f}"


def calibration(quick):
    """On the pairs that 3 splits hide: the share of edges, less the mean probability."""
    for title, network, settings in networks(quick):
        tables = []
        for repeat in range(3):
            split = Split(network, 0.1, 0, repeat, listed=True)
            hidden = split.hidden_pairs()
            pairs = pd.DataFrame(
                {"source": network.ids[hidden.sources], "target": network.ids[hidden.targets]}
            )
            if network.layers:
                pairs["layer"] = np.array(network.layers)[hidden.layers]
            tables.append(fit(split.remaining(), **settings).predict(pairs).assign(edge=hidden.present))
        table = pd.concat(tables)
        tenths = (table["edge"] - table["probability"]).groupby((10 * table["probability"]).astype(int))
        errors = tenths.mean()[tenths.size() >= FEWEST_PAIRS]
        yield f"{title}: at most {errors.abs().max():.3f}; by tenth {errors.round(2).to_dict()}"


if __name__ == "__main__":
    main(__doc__, [sums, calibration])
