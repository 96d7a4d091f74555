"""A result says how to repeat it."""

import html

import numpy as np
import pytest

import distsbm
from distsbm.api.command import _file
from tests.kinds.cases import fit
from tests.repeating import cases, repeats

EDGES = "a,b\nb,c\nc,a\nc,d\n"


def test_the_command_gives_the_same_memberships(cli, tmp_path):
    failed = [
        name
        for name, (source, settings) in cases(tmp_path, 40).items()
        if not repeats(source, settings, tmp_path / f"out-{name}", cli)
    ]
    assert not failed


def test_the_summary_and_the_report_have_the_settings_as_given(cli, tmp_path):
    (tmp_path / "-my edges.csv").write_text(EDGES)
    where = "--out", "out", "--backend", "local", "--no-tracking", "--time-limit", 500
    assert cli("fit", "--chains", 2, "--generations", 3, *where, "--", "-my edges.csv").status == 0
    summary, page = distsbm.load("out").summary, html.unescape((tmp_path / "out/report.html").read_text())
    assert summary["command"] == "distsbm fit './-my edges.csv' --generations 3 --chains 2 --seed 0"
    assert [summary[key] for key in ("chains", "generations", "chains_total")] == [2, 3, 6]
    assert summary["versions"]["numpy"] == np.__version__
    assert summary["command"] in page and summary["versions"]["cpu"] in page


def test_objects_in_memory_have_no_command(tmp_path):
    (path := tmp_path / "edges.csv").write_text(EDGES)
    network = distsbm.read_network(path, directed=True)
    assert "--directed" in fit(network).summary["command"]
    changed = network.with_edges(network.edges().take(slice(3)))
    for source, settings in (changed, {}), (network.to_scipy(), {}), (path, {"pin": {"a": 0}}):
        assert fit(source, **settings).summary["command"] is None


@pytest.mark.parametrize(
    "url",
    [
        "https://ann:secret@host.example/data/edges.csv?token=secret#secret",
        "https://secret@host.example/data/edges.csv",
        "https://ann:sec/r?et@host.example/data/edges.csv",
    ],
)
def test_secrets_stay_out_of_the_command(url):
    assert _file(url) == "https://host.example/data/edges.csv"
