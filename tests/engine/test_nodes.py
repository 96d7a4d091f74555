"""Clusters whose nodes come and go, and clusters that will not do."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from scipy import sparse

from distsbm.errors import InputError
from distsbm.network import Network
from tests.engine.methods import Descent, descend, outcome_of
from tests.engine.waiting import PATIENCE, alive, held_pid, wait_for

pytestmark = pytest.mark.slow

NO_ACCELERATORS = {"num_gpus": 0, "resources": {"TPU": 0}}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A head without CPUs and with the smallest object store, which soon notices a dead node."""
    from ray._private.authentication_test_utils import reset_auth_token_state
    from ray.cluster_utils import Cluster

    home = tmp_path_factory.mktemp("home")
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    checks = {
        "health_check_initial_delay_ms": 0,
        "health_check_period_ms": 1000,
        "health_check_failure_threshold": 4,
    }
    head = {
        "num_cpus": 0,
        "object_store_memory": 80 * 2**20,
        "include_dashboard": False,
        "_system_config": checks,
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", str(home))
        reset_auth_token_state()
        nodes = Cluster(initialize_head=True, head_node_args=head | NO_ACCELERATORS)
        yield nodes
        nodes.shutdown()
    reset_auth_token_state()


def waiting_demand(cluster):
    """The CPUs that the autoscaler is being asked for."""
    from ray.autoscaler.v2.sdk import get_cluster_status

    demands = get_cluster_status(cluster.address).resource_demands.ray_task_actor_demand
    return sum(
        each.count * each.bundle.get("CPU", 0) for demand in demands for each in demand.bundles_by_count
    )


@pytest.mark.long
def test_a_cluster_that_has_no_cpu_is_explained_and_a_time_limit_holds(cluster, monkeypatch, caplog):
    monkeypatch.setattr("distsbm.engine.pool._PATIENCE_SECONDS", 0)
    monkeypatch.setattr("distsbm.engine.pool.GRACE_SECONDS", 0)
    result = descend(chains=2, backend="ray", address=cluster.address, time_limit=8)
    assert "the cluster has no CPUs" in caplog.text
    assert result.chains["cost"].notna().tolist() == [True, False]


@pytest.mark.long
def test_demand_is_visible_nodes_join_and_a_lost_nodes_work_is_retried(cluster, tmp_path):
    import ray

    method = Descent(estimate=60, folder=tmp_path, held=(0, 1))
    with ThreadPoolExecutor(1) as threads:  # nodes can be added only from the main thread
        running = threads.submit(
            descend,
            method,
            chains=3,
            backend="auto",
            address=cluster.address,
            time_limit=PATIENCE,
            workers=100,
        )
        wait_for(lambda: running.done() or waiting_demand(cluster) >= 3)
        assert waiting_demand(cluster) == 3
        doomed = cluster.add_node(num_cpus=1, **NO_ACCELERATORS)
        held_pid(tmp_path, 0)
        cluster.add_node(num_cpus=1, **NO_ACCELERATORS)
        survivor = held_pid(tmp_path, 1)
        victim = psutil.Process(held_pid(tmp_path, 0))
        cluster.remove_node(doomed, allow_graceful=False)
        wait_for(lambda: not alive(victim))
        (tmp_path / "go").touch()
        result = running.result()
    assert outcome_of(result) == outcome_of(descend(chains=3))
    assert set(result.chains["pid"]) == {survivor}
    assert not ray.is_initialized()
    for node in list(cluster.worker_nodes):
        cluster.remove_node(node, allow_graceful=False)


def band(vertices, width):
    matrix = sparse.diags_array(
        [np.ones(vertices, np.int32)] * width,
        offsets=range(1, width + 1),
        dtype=np.int32,
        shape=(vertices, vertices),
    )
    return Network.from_csr(matrix.tocsr(), directed=True)


def test_a_network_too_large_for_the_object_store_is_refused(cluster):
    with pytest.raises(InputError, match=r"takes 9\d\.\d MB.*object store holds 83\.9 MB"):
        descend(network=band(60_000, 100), backend="auto")  # it finds the cluster that this machine is in


def test_a_network_too_large_for_the_workers_is_refused():
    from distsbm.engine.capacity import Node, check_capacity

    adjacency, head = band(100_000, 1).adjacency, Node(cpus=0, memory=1e9, object_store=1e9)
    with pytest.raises(InputError, match=r"at least 10\.4 MB of memory"):
        check_capacity(adjacency, head, [head, Node(4, 5e6, 1e9)])
    check_capacity(adjacency, head, [head, Node(4, 5e6, 1e9), Node(1, 20e6, 1e9)])


def test_an_address_where_no_ray_answers_is_refused_before_anything_is_written(tmp_path):
    def refused(address, cause):
        with pytest.raises(InputError, match=cause):
            descend(backend="ray", address=address, out=tmp_path / "out")

    def answer_as_a_web_server(listener):
        with listener.accept()[0] as connection:
            connection.recv(1000)
            connection.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")

    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{listener.getsockname()[1]}"
        refused(address, f"No Ray cluster answers at {address}: Connection refused")
        listener.listen()
        threading.Thread(target=answer_as_a_web_server, args=(listener,)).start()
        refused(address, "another program")
        refused(f"http://{address}", "ray job submit")
    refused("127.0.0.1:port", "not a Ray address")
    assert not (tmp_path / "out").exists()
