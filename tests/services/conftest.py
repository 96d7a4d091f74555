"""Tests against real services. `.ci/services` installs those, and runs these tests in namespaces."""

import os

import pytest

import distsbm
from distsbm.readers.write import write_network

collect_ignore_glob = [] if "DISTSBM_SERVICES" in os.environ else ["test_*.py"]


@pytest.fixture(autouse=True)
def small_network(tmp_path, monkeypatch):
    """Each test starts in a folder with net/edges.csv."""
    monkeypatch.chdir(tmp_path)
    write_network(distsbm.generate("affiliation", n_vertices=24, n_blocks=2), "net")
