"""Exposures with layers and with unobserved pairs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import distsbm
from distsbm.models.covariates import adjacency_for
from distsbm.models.pairs import exposures
from distsbm.models.spec import ModelSpec


def test_each_layer_has_its_own_degrees():
    network = distsbm.generate(n_vertices=60, n_layers=2, model="degree-corrected", degree=5)
    network, model = ModelSpec("degree-corrected", weight_model="poisson").model_for(network)
    edges = network.edges().take(network.edges().rows_of(1))
    degrees = [np.bincount(end, edges.weight, 60) for end in edges[:2]]
    assert_allclose(exposures(model, adjacency_for(model, network), 1), degrees / np.mean(degrees))


@pytest.mark.parametrize("directed", [True, False])
def test_exposures_allow_for_unobserved_pairs(directed):
    matrix = np.ones((40, 40))
    matrix[:10, 20:] = matrix[20:, :10] = np.nan
    network, model = ModelSpec("degree-corrected").model_for(distsbm.read_network(matrix, directed=directed))
    for exposure in exposures(model, adjacency_for(model, network)):
        assert_allclose(exposure, exposure.mean(), rtol=0.01)
