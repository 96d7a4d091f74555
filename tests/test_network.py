import numpy as np
import pytest
from scipy import sparse

from distsbm import InputError, Network

MATRIX = np.array([[0, 2, 0], [1, 0, 3], [0, 0, 0]])


def wrap(matrix, **options):
    return Network.from_csr(sparse.csr_array(matrix), **{"directed": True, **options})


def test_both_directions_are_held_read_only():
    network = wrap(MATRIX)
    arrays = network.adjacency
    inward = sparse.csr_array((arrays.in_weight, arrays.in_vertex, arrays.in_start))
    assert (network.to_scipy().toarray() == MATRIX).all() and (inward.toarray() == MATRIX.T[:, :2]).all()
    assert not any(array.flags.writeable for array in (*arrays[:6], network.loops))
    assert repr(network) == "Network(3 vertices, 3 edges, directed, total weight 6)"
    assert (list(network.names), list(network.ids)) == (["0", "1", "2"], [0, 1, 2])


def test_an_undirected_edge_counts_once_and_is_stored_for_both_ends():
    network = wrap(MATRIX + MATRIX.T, directed=False)
    assert (network.n_edges, network.total_weight) == (2, 6)
    assert network.adjacency.in_vertex is network.adjacency.out_vertex


def test_presence_flattens_weights_and_loops():
    presence = wrap(MATRIX, loops=np.array([0, 4, 0])).presence()
    assert (presence.weighted, presence.total_weight, list(presence.loops)) == (False, 3, [0, 1, 0])
    assert presence.presence() is presence


def test_the_fingerprint_tells_networks_apart():
    network, both = wrap(MATRIX), MATRIX + MATRIX.T
    others = [
        *(wrap(MATRIX.T), wrap(2 * MATRIX), wrap(both), wrap(both, directed=False)),
        *(wrap(MATRIX, loops=np.ones(3)), wrap(MATRIX, names=network.names + "x")),
    ]
    assert len({each.fingerprint for each in (network, *others)}) == 7
    assert wrap(MATRIX.astype(float), source="elsewhere").fingerprint == network.fingerprint


def test_a_weight_beyond_32_bits_is_refused():
    with pytest.raises(InputError, match="weights='log'"):
        wrap(MATRIX * 2**30)
