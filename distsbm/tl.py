"""Tools for AnnData objects, after those of `scanpy.tl`. Neither library is imported."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from distsbm.api.fit import fit
from distsbm.common.wording import listed, shown
from distsbm.errors import InputError
from distsbm.network import Network
from distsbm.readers.read import read_network

__all__ = ["sbm"]


def sbm(
    adata: Any,
    *,
    key_added: str = "sbm",
    neighbors_key: str | None = None,
    obsp: str | None = None,
    adjacency: Any = None,
    restrict_to: tuple[str, Sequence[str]] | None = None,
    use_weights: bool = False,
    directed: bool | None = None,
    random_state: Any = 0,
    copy: bool = False,
    **options: Any,
) -> Any:
    """Cluster cells with a block model of their neighbour graph, as `scanpy.tl.leiden` does by modularity.

    There is no resolution to choose. It writes categoricals of text: the communities as `obs["sbm"]`, the
    finer blocks as `obs["sbm_block"]`, and any levels above those as `obs["sbm_level_1"]` and so on.
    `obs["sbm_support"]` says how firmly each cell is in its block, and `uns["sbm"]` has the `params`.

    Args:
        adata: An AnnData on which `sc.pp.neighbors` has run.
        key_added: Stands for "sbm" in those keys.
        neighbors_key: The `key_added` that `sc.pp.neighbors` was given.
        obsp: The key of the graph in `adata.obsp`, instead.
        adjacency: A matrix of cells by cells, instead.
        restrict_to: A column of `obs`, and those of its categories whose cells to cluster. Their labels are
            such as "T,0", other cells keep their category, and the default key becomes "sbm_R".
        use_weights: Whether to model the connectivities too, and not only which cells are neighbours.
        directed: By default, whether the graph is asymmetric.
        random_state: The seed of the fit.
        copy: Leave `adata` as it is, and return a copy.
        options: Keywords of `fit`, such as `chains` or `out`. The prior is learnt and the model
            degree-corrected, unless they say otherwise.

    Returns:
        The copy, or else None.

    Raises:
        InputError: There is no neighbour graph, or a setting is impossible.

    Examples:
        >>> import anndata
        >>> graph = distsbm.generate("knn", n_vertices=300, n_blocks=3).to_scipy()
        >>> adata = anndata.AnnData(shape=(300, 0), obsp={"connectivities": graph})
        >>> distsbm.tl.sbm(adata, chains=2)
        >>> adata.obs["sbm"].cat.categories.tolist()
        ['0', '1', '2']
    """
    if not all(hasattr(adata, name) for name in ("obs", "obsp", "uns")):
        raise InputError(
            f"distsbm.tl.sbm needs an AnnData, not {type(adata).__name__}. Use distsbm.fit for a network."
        )
    if "resolution" in options:
        raise InputError(
            "There is no resolution to choose: obs['sbm_block'] and its levels give other scales."
        )
    matrix, cells = _graph(adata, neighbors_key, obsp, adjacency), _chosen_cells(adata, restrict_to)
    matrix = matrix if len(cells) == adata.n_obs else matrix[cells][:, cells]
    settings = {"prior": "learnt", "model": "degree-corrected", "seed": _seed(random_state)} | options
    key = key_added + "_R" * (restrict_to is not None and key_added == "sbm")
    earlier = [title for title in adata.obs if _is_written(str(title), key)]
    network = _network(matrix, use_weights, directed, adata.obs.iloc[cells].drop(columns=earlier))
    result = fit(network, **settings)

    levels = result.hierarchy if result.summary["levels"] else result.labels.to_frame("level_0")
    found = {key: result.communities} | {
        f"{key}_{title.replace('level_0', 'block')}": levels[title] for title in levels
    }
    columns: dict[str, Any] = {
        title: _categorical(adata, cells, labels, restrict_to) for title, labels in found.items()
    }
    columns[f"{key}_support"] = np.full(adata.n_obs, np.nan)
    columns[f"{key}_support"][cells] = result.blocks.get("support", np.nan)
    adata = adata.copy() if copy else adata
    for title, values in columns.items():
        adata.obs[title] = values
    for title in set(earlier) - set(columns):  # levels that this fit lacks
        del adata.obs[title]
    given = {
        "neighbors_key": neighbors_key,
        "obsp": obsp,
        "use_weights": use_weights,
        "directed": network.directed,
    }
    params = settings | given | {"random_state": settings["seed"], "chains": result.summary["chains"]}
    adata.uns[key] = {
        "params": {
            name: value for name, value in params.items() if isinstance(value, str | int | float | np.number)
        },
        "n_communities": result.n_communities,
        "n_blocks": result.n_blocks,
        "free_energy": result.free_energy,
    }
    return adata if copy else None


def _graph(adata: Any, neighbors_key: str | None, obsp: str | None, adjacency: Any) -> sparse.csr_array:
    if sum(each is not None for each in (neighbors_key, obsp, adjacency)) > 1:
        raise InputError("Give only one of `neighbors_key`, `obsp` and `adjacency`.")
    if adjacency is None:
        if neighbors_key is not None and neighbors_key not in adata.uns:
            raise InputError(
                f"adata.uns has no {shown(neighbors_key)}. Run sc.pp.neighbors with that `key_added` first."
            )
        key = obsp or adata.uns.get(neighbors_key or "neighbors", {}).get(
            "connectivities_key", "connectivities"
        )
        if key not in adata.obsp:
            others = f", or choose one of {listed(list(adata.obsp))} with `obsp`" * bool(len(adata.obsp))
            raise InputError(
                f"adata.obsp has no neighbour graph {shown(key)}. Run sc.pp.neighbors(adata) first{others}."
            )
        adjacency = adata.obsp[key]
    if (shape := np.shape(adjacency)) != (adata.n_obs, adata.n_obs):
        raise InputError(
            f"The graph needs a row and a column for each of the {adata.n_obs:,} cells, not shape {shape}."
        )
    return sparse.csr_array(adjacency)


def _chosen_cells(adata: Any, restrict_to: Any) -> NDArray[np.intp]:
    if restrict_to is None:
        return np.arange(adata.n_obs)
    if not isinstance(restrict_to, tuple | list) or len(restrict_to) != 2 or isinstance(restrict_to[1], str):
        raise InputError(f"restrict_to must be a column and a list of its categories, not {restrict_to!r}.")
    column, wanted = restrict_to[0], [*map(str, restrict_to[1])]
    if column not in adata.obs:
        raise InputError(
            f"adata.obs has no column {shown(column)}. It has: {listed(list(adata.obs)) or 'none'}."
        )
    values = adata.obs[column].astype(str)
    if not wanted or (unknown := sorted(set(wanted) - set(values))):
        lacking = f"no cell in {listed(unknown)}" if wanted else "to be given a category"
        raise InputError(
            f"The column {shown(column)} has {lacking}. It has {listed(values.unique().tolist())}."
        )
    return np.flatnonzero(values.isin(wanted))


def _seed(random_state: Any) -> Any:
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31 - 1))
    return int(random_state) if isinstance(random_state, Integral) else random_state


def _is_written(title: str, key: str) -> bool:
    level = title.startswith(f"{key}_level_") and title.removeprefix(f"{key}_level_").isdecimal()
    return level or title in (key, f"{key}_block", f"{key}_support")


def _network(
    matrix: sparse.csr_array, use_weights: bool, directed: bool | None, obs: pd.DataFrame
) -> Network:
    """In the cells' order, with their names and attributes for the report."""
    network = read_network(matrix, directed=directed, weights=None if use_weights else "binary")
    names = pd.Index(obs.index.astype(str), name="vertex") if obs.index.is_unique else network.names
    return replace(network, names=names, ids=names, attributes=obs.set_axis(names), source="AnnData")


def _categorical(adata: Any, cells: NDArray[np.intp], labels: pd.Series, restrict_to: Any) -> pd.Categorical:
    names = [str(label) for label in range(labels.max() + 1)]
    if restrict_to is None:
        return pd.Categorical.from_codes(labels.to_numpy(), pd.Index(names, dtype=object))
    names = [f"{'-'.join(map(str, restrict_to[1]))},{name}" for name in names]
    before = adata.obs[restrict_to[0]].astype("category").cat.rename_categories(str)
    values = before.to_numpy(object, copy=True)
    values[cells] = np.array(names, object)[labels]
    every = pd.Index([*dict.fromkeys([*before.cat.categories, *names])], dtype=object)
    return pd.Categorical(values, every).remove_unused_categories()
