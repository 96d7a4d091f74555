"""A chain gives the same result on any number of threads, and can be stopped and resumed on them."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import distsbm
from distsbm._jit import threads
from distsbm.api.modelling import FitSettings
from distsbm.common.chain import ChainContext
from distsbm.inference.variational import em
from distsbm.state import block_state
from tests.search.test_search import Recorder
from tests.state.cases import both_storages, every_kind, network_of, settings_of


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    """Small networks then take the paths of large ones, and every section wakes every thread."""
    monkeypatch.setattr(threads, "LEAST_WORK", 1)
    monkeypatch.setattr(em, "LARGE", 0)


def chain(network, settings, count, context=None):
    network, method = FitSettings(prior="learnt", shakes=1, **settings).method_for(network)
    with threads.using_threads(lambda: count):
        return method.run(method.adjacency_for(network), 0, 1, context or ChainContext())


@pytest.mark.slow
@every_kind
@both_storages
def test_threads_never_change_a_result(kind, storage, monkeypatch):
    monkeypatch.setattr(block_state.BlockState, "_suits_dense", lambda *_: storage == "dense")
    network = network_of(kind, n_vertices=320, n_blocks=8, degree=14, inside_share=0.75)
    first, *others = (chain(network, settings_of(kind), count) for count in (1, 2, 3, 8))
    assert first.n_blocks >= 4
    for other in others:
        assert_array_equal(other.arrays["responsibilities"], first.arrays["responsibilities"])
        assert_array_equal(other.trace, first.trace)


def test_a_chain_with_sparse_cells_resumes_exactly_on_other_threads():
    network, recorder = distsbm.generate("knn", n_vertices=3000, n_blocks=4), Recorder()
    whole = chain(network, {"model": "degree-corrected"}, 2, recorder)
    assert len(recorder.snapshots[-1]["table_hashes"])
    for snapshot in recorder.snapshots[-7::3]:
        context = ChainContext()
        context.resume = snapshot
        resumed = chain(network, {"model": "degree-corrected"}, 3, context)
        assert_array_equal(resumed.trace, whole.trace)
        assert_array_equal(resumed.arrays["responsibilities"], whole.arrays["responsibilities"])


@pytest.mark.parametrize("count", [1, 3])
def test_a_fit_uses_the_threads_that_it_is_given(count, monkeypatch):
    seen, space = set(), block_state.BlockState._space
    monkeypatch.setattr(
        block_state.BlockState, "_space", lambda state, thread: seen.add(thread) or space(state, thread)
    )
    distsbm.fit(distsbm.generate(n_vertices=4000, n_blocks=20), chains=1, threads=count, backend="local")
    assert max(seen) < count and (len(seen) > 1) == (count > 1)


def test_a_time_limit_stops_a_chain_on_threads_and_it_resumes(tmp_path):
    network, settings = distsbm.generate(n_vertices=2000, n_blocks=12), {"chains": 1, "backend": "local"}
    assert not distsbm.fit(network, **settings, threads=3, time_limit=1e-3, out=tmp_path).complete
    resumed, whole = (
        distsbm.fit(network, **settings, threads=2, out=tmp_path),
        distsbm.fit(network, **settings, threads=1),
    )
    assert (
        resumed.complete and resumed.labels.equals(whole.labels) and resumed.free_energy == whole.free_energy
    )


def test_an_interrupt_waits_for_the_other_threads_and_their_errors_reach_the_caller():
    begun, ended = threading.Barrier(2), []

    def task(thread, queue, error):
        begun.wait(10)
        if thread == (error is ValueError):
            raise error
        ended.append(np.linalg.norm(np.ones(10**6)))

    for error in KeyboardInterrupt, ValueError:
        with threads.using_threads(lambda: 2), pytest.raises(error):
            threads.in_parallel(lambda *given, error=error: task(*given, error), 2, 2)
        assert ended.pop() == 1000


@pytest.mark.parametrize(
    ("flag", "value", "message"),
    [
        ("--threads", 0, "--threads must be a whole number from 1"),
        ("--max-blocks", 65_536, "from 1 to 65,535"),
    ],
)
def test_limits_get_one_clear_error(cli, tmp_path, flag, value, message):
    (tmp_path / "edges.csv").write_text("a,b\nb,c\n")
    ran = cli("fit", "edges.csv", "--out", "out", flag, value)
    assert ran.status == 2 and message in ran.err.splitlines()[-1]
