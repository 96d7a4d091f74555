"""Results in networkx, GraphML and notebooks, and the package's lazy names."""

import ast
import subprocess
import sys
from pathlib import Path

import networkx
import numpy as np
import pytest

import distsbm
from tests.report.conftest import MAKERS
from tests.report.results import AWKWARD, awkward, given, planted


@pytest.mark.parametrize("kind", [networkx.Graph, networkx.DiGraph])
def test_networkx_gets_back_the_callers_nodes_edges_and_data(kind):
    graph = kind([((0, 1), "b", {"weight": 3}), ("b", 7, {"weight": 1})])
    graph.add_node("alone", age=4.5, block="mine")
    network = distsbm.read_network(graph)
    exported = given(network, (network.names == "alone").astype(int)).to_networkx()
    assert type(exported) is kind and exported.adj == graph.adj
    assert exported.nodes[0, 1] == {"block": 0, "probability": 1}
    assert exported.nodes["alone"] == {"block": 1, "probability": 1, "age": 4.5, "input_block": "mine"}


def test_graphml_keeps_names_types_and_blocks(tmp_path):
    result = awkward()
    result.write_graphml(tmp_path / "new" / "blocks.graphml")
    graph = networkx.read_graphml(tmp_path / "new" / "blocks.graphml")
    assert dict(graph.nodes(data="block")) == result.labels.to_dict()
    assert networkx.utils.graphs_equal(
        networkx.Graph(graph.edges(data=True)), networkx.Graph(result.to_networkx().edges(data=True))
    )
    assert graph.nodes[AWKWARD[1]]["<b>$y^$</b>"] == AWKWARD[0]


def test_graphml_takes_what_xml_cannot_hold(tmp_path):
    network = distsbm.read_network([("a\x01", "a\\x01"), ("a\x01", "line\nbreak")])
    network.attributes["when"] = np.array(["2020-01-01", "NaT", "2021-01-01"], "datetime64[s]")
    network.attributes["mixed\x02"] = [1, "b\x00", None]
    given(network, [0, 0, 1]).write_graphml(tmp_path / "g.graphml")
    graph = networkx.read_graphml(tmp_path / "g.graphml")
    assert list(graph) == ["a\\x01", "a\\x01_", "line\nbreak"]
    assert dict(graph.nodes(data="mixed\\x02")) == dict(zip(graph, ["1", "b\\x00", None], strict=True))
    assert graph.nodes["line\nbreak"]["when"].startswith("2021")


def test_graphml_refuses_a_folder(tmp_path):
    with pytest.raises(distsbm.InputError, match="is a folder"):
        planted(30).write_graphml(tmp_path)


@pytest.mark.parametrize("kind", MAKERS)
def test_a_notebook_shows_the_repr_and_a_table(kind, result_of):
    html = result_of(kind)._repr_html_()
    assert repr(result_of(kind)) in html and "<table" in html and "<b>" not in html


def test_type_checkers_see_every_lazy_name():
    tree = ast.parse(Path(distsbm.__file__).read_text())
    imports = next(node for node in tree.body if isinstance(node, ast.If)).body
    seen = {alias.asname: node.module for node in imports for alias in node.names}
    assert seen == {name: f"distsbm.{home}" for name, home in distsbm._HOMES.items()} | dict.fromkeys(
        ("plots", "tl"), "distsbm"
    )


def test_plots_are_imported_on_first_use():
    script = "import sys, distsbm; assert 'matplotlib' not in sys.modules; distsbm.plots.rates"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
