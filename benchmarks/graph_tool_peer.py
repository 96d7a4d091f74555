"""Time graph-tool on one network. The system's Python runs this, since graph-tool is not on PyPI.

Arguments: an .npz file of edges, and the .npz file to write the labels and seconds to.
"""

import sys
import time

import graph_tool.all
import numpy as np
from graph_tool.inference import (
    LayeredBlockState,
    minimize_blockmodel_dl,
    minimize_nested_blockmodel_dl,
)

given = np.load(sys.argv[1])
graph_tool.openmp_set_num_threads(1)
graph_tool.seed_rng(int(given["seed"]) + 1)
graph = graph_tool.Graph(directed=bool(given["directed"]))
graph.add_vertex(int(given["n_vertices"]))
weight = graph.new_edge_property("int")
graph.add_edge_list(given["edges"], eprops=[weight])
state_args = {"deg_corr": bool(given["corrected"]), "eweight": weight}
if "covariate" in given:
    covariate = graph.new_edge_property("double", given["covariate"])
    state_args |= {"recs": [covariate], "rec_types": [str(given["family"])]}
if "side" in given:
    side = graph.new_vertex_property("int", given["side"])
    state_args |= {"clabel": side, "pclabel": side}
if "layer" in given:
    layer = graph.new_edge_property("int", given["layer"])
    state_args |= {"base_type": LayeredBlockState, "ec": layer, "layers": True}
started = time.perf_counter()
state = (minimize_nested_blockmodel_dl if given["nested"] else minimize_blockmodel_dl)(
    graph, state_args=state_args
)
seconds = time.perf_counter() - started
state = state.get_levels()[0] if given["nested"] else state
labels = np.unique(state.get_blocks().a, return_inverse=True)[1]
np.savez(sys.argv[2], labels=labels, seconds=seconds, version=graph_tool.__version__)
