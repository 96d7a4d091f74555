import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.special import expit

from distsbm.errors import InputError
from distsbm.generators.overlapping import overlapping_network

STARS = [[3, 3, -1, 1], [-1, -3, -1, 1], [-1, -1, 3, 1], [1, 1, 1, -3]]
COMMUNITIES = [[3, -1, -1, 1], [-1, 3, -1, 1], [-1, -1, 3, 1], [1, 1, 1, -3]]


@pytest.mark.parametrize(
    ("stars", "directed", "effects"),
    [(True, True, STARS), (True, False, np.maximum(STARS, np.transpose(STARS))), (False, True, COMMUNITIES)],
)
def test_edges_follow_the_model(stars, directed, effects):
    network = overlapping_network(1500, 3, strength=3, bias=-3, stars=stars, directed=directed)
    rows = np.column_stack([network.attributes, np.ones(1500)])
    edges, odds = network.to_scipy().toarray(), rows @ effects @ rows.T
    assert not edges.diagonal().any()
    assert (edges == edges.T).all() != directed
    assert network.attributes.mean().to_numpy() == pytest.approx(1 / 3, abs=0.04)
    np.fill_diagonal(odds, -99)
    for value in np.unique(odds):
        drawn = edges[odds == value]
        assert drawn.mean() == pytest.approx(expit(value), abs=3 / np.sqrt(len(drawn)))


def test_the_seed_decides_the_network():
    first, again, other = (overlapping_network(seed=seed) for seed in (1, 1, 2))
    assert first.fingerprint == again.fingerprint != other.fingerprint
    assert_array_equal(first.attributes.index, first.names)


@pytest.mark.parametrize(
    "bad",
    [
        {"n_vertices": 1},
        {"n_vertices": 10**6},
        {"n_blocks": 0},
        {"share": 1.5},
        {"bias": np.nan},
        {"seed": -1},
    ],
)
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=str(*bad.values())):
        overlapping_network(**bad)
