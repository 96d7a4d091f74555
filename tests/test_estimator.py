"""`BlockModel` keeps scikit-learn's conventions, and keeps in step with `fit`."""

import inspect
import pickle

import networkx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone, is_clusterer
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Binarizer
from sklearn.utils import estimator_checks
from sklearn.utils.validation import check_is_fitted

import distsbm
from distsbm import BlockModel

TRUTH = np.random.default_rng(0).permutation(np.repeat([0, 1, 2], [14, 9, 1]))
"""Two cliques in shuffled rows, and a vertex without edges."""
MATRIX = (TRUTH[:, None] == TRUTH) & ~np.eye(len(TRUTH), dtype=bool)
NAMES = [f"v{99 - row}" for row in range(len(TRUTH))]


def quick(**parameters):
    return BlockModel(**{"chains": 2, "backend": "local", "random_state": 0, **parameters})


@pytest.mark.parametrize(
    "adjacency",
    [
        MATRIX,
        MATRIX.astype(np.float32),
        MATRIX.astype(int).tolist(),
        sparse.csr_matrix(MATRIX),
        sparse.coo_array(MATRIX.astype(int)),
        pd.DataFrame(MATRIX.astype(int)),
        pd.DataFrame(MATRIX.astype(int), NAMES, NAMES),
        pd.DataFrame(MATRIX.astype(int), NAMES, NAMES)[sorted(NAMES)],
        pd.DataFrame(MATRIX.astype(int), columns=NAMES),
        pd.DataFrame(MATRIX.astype(int), range(99, 75, -1), [name[1:] for name in NAMES]),
        networkx.from_numpy_array(MATRIX.astype(int), nodelist=NAMES),
    ],
    ids=lambda adjacency: type(adjacency).__name__,
)
def test_labels_are_in_the_order_of_the_rows(adjacency):
    labels = quick().fit_predict(adjacency)
    assert type(labels) is np.ndarray and labels.shape == TRUTH.shape
    np.testing.assert_array_equal(labels[TRUTH < 2], TRUTH[TRUTH < 2])


def test_an_edge_list_gets_its_vertices_and_memberships_in_the_order_of_the_labels():
    edges = pd.DataFrame(np.array(NAMES)[np.argwhere(MATRIX)], columns=["source", "target"])
    model = quick().fit(edges)
    assert list(model.labels_) == list(pd.Series(TRUTH, NAMES)[model.vertices_])
    np.testing.assert_array_equal(model.memberships_.argmax(axis=1), model.labels_)


def test_a_start_is_in_the_order_of_the_rows_too():
    frame = pd.DataFrame(MATRIX.astype(int), NAMES, NAMES)
    by_row, by_name = (
        quick(init=init).fit(frame).result_ for init in (TRUTH, dict(zip(NAMES, TRUTH, strict=True)))
    )
    assert by_row.settings["init"] == by_name.settings["init"]
    by_sorted_name = quick(init=TRUTH[::-1]).fit(distsbm.read_network(frame)).result_
    assert by_sorted_name.settings["init"] == by_name.settings["init"]


@pytest.mark.parametrize("size", [2, 3])
def test_a_tiny_frame_is_a_matrix_and_not_an_edge_list(size):
    model = quick().fit(pd.DataFrame(5 * np.eye(size, k=1, dtype=int)))
    assert model.n_features_in_ == size and model.result_.network.total_weight == 5 * (size - 1)


def test_it_finds_what_fit_finds():
    matrix, settings = (
        distsbm.generate("hubs").to_scipy(),
        {"model": "poisson", "max_blocks": 3, "prior_a": 2},
    )
    model = quick(random_state=5, **settings).fit(matrix)
    result = distsbm.fit(matrix, seed=5, chains=2, backend="local", **settings)
    assert model.result_.settings == result.settings
    assert (model.n_blocks_, model.free_energy_) == (result.n_blocks, result.free_energy)
    np.testing.assert_array_equal(model.rates_, result.rates)
    np.testing.assert_array_equal(model.memberships_.argmax(axis=1), model.labels_)


def test_parameters_have_the_defaults_of_fit():
    of_fit = {name: each.default for name, each in inspect.signature(distsbm.fit).parameters.items()}
    own = BlockModel().get_params()
    assert own.pop("random_state") is None
    assert own == {name: of_fit[name] for name in own}


def test_clone_and_pickle():
    model = quick(min_blocks=2).fit(MATRIX)
    copy, thawed = clone(model), pickle.loads(pickle.dumps(model))
    assert is_clusterer(copy) and copy.get_params() == model.get_params()
    with pytest.raises(NotFittedError):
        check_is_fitted(copy)
    np.testing.assert_array_equal(thawed.labels_, model.labels_)
    np.testing.assert_array_equal(thawed.result_.labels, copy.fit(MATRIX).labels_)
    assert copy.set_params(min_blocks=1, max_blocks=1).fit(MATRIX).n_blocks_ == 1


def test_it_ends_a_pipeline():
    np.testing.assert_array_equal(
        make_pipeline(Binarizer(), quick()).fit_predict(0.3 * MATRIX), quick().fit_predict(MATRIX)
    )


@pytest.mark.parametrize("make", [np.random.RandomState, np.random.default_rng])
def test_a_generator_gives_a_new_seed_at_each_fit(make):
    def seeds():
        model = quick(random_state=make(1), chains=1)
        return [model.fit(MATRIX).result_.settings["seed"] for _ in range(2)]

    first, second = seeds()
    assert first != second and seeds() == [first, second]


@pytest.mark.parametrize(
    ("parameters", "adjacency", "message"),
    [
        ({"random_state": -1}, MATRIX, "random_state"),
        ({"model": "normal"}, MATRIX, "normal"),
        ({}, MATRIX[0], "square"),
        ({"weight_model": "lognormal"}, -MATRIX.astype(int), "positive weights"),
    ],
)
def test_bad_input_is_a_value_error_of_fit(parameters, adjacency, message):
    model = quick(**parameters)
    with pytest.raises(ValueError, match=message):
        model.fit(adjacency)


@pytest.mark.parametrize(
    "check",
    [
        "check_no_attributes_set_in_init",
        "check_parameters_default_constructible",
        "check_get_params_invariance",
        "check_set_params",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_valid_tag_types",
        "check_estimators_overwrite_params",
        "check_dont_overwrite_parameters",
        "check_estimators_fit_returns_self",
        "check_estimators_pickle",
        "check_fit_check_is_fitted",
        "check_n_features_in",
        "check_fit_score_takes_y",
        "check_pipeline_consistency",
        "check_readonly_memmap_input",
    ],
)
def test_scikit_learns_own_checks(check):
    getattr(estimator_checks, check)("BlockModel", quick(chains=1, weights="binary"))
