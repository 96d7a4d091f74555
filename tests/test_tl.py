"""`distsbm.tl.sbm`, with real anndata and scanpy."""

import doctest

import numpy as np
import pytest

import distsbm

pytestmark = pytest.mark.slow
QUICK = {"chains": 2, "backend": "local"}


@pytest.fixture(scope="module")
def neighboured():
    scanpy = pytest.importorskip("scanpy", reason=".ci/single-cell runs these tests")
    types, random = np.arange(450) % 9, np.random.default_rng(0)
    cells = scanpy.AnnData(
        (9 * np.eye(9)[types] + random.normal(size=(450, 9)) * (np.arange(9) < 2)).astype(np.float32)
    )
    cells.obs_names = [f"cell{each}" for each in random.permutation(450)]
    cells.obs["type"] = np.array(["B", "T", "NK", *"uvwxyz"])[types]
    cells.obsm["X_umap"] = cells.X[:, :2].copy()  # UMAP itself would compile for half a minute
    scanpy.pp.neighbors(cells, n_neighbors=15, use_rep="X", method="gauss")
    return cells


@pytest.fixture
def adata(neighboured):
    return neighboured.copy()


def test_scanpy_plots_and_saves_what_is_written(adata, tmp_path):
    import scanpy
    from matplotlib import pyplot

    adata.obs["sbm_level_7"] = "stale"
    assert distsbm.tl.sbm(adata, **QUICK) is None
    obs = adata.obs
    assert distsbm.compare(obs["sbm"], obs["type"]).ari > 0.98 and "sbm_level_7" not in obs
    assert obs["sbm_block"].cat.categories.tolist() == [*map(str, range(adata.uns["sbm"]["n_blocks"]))]
    assert (
        obs.groupby("sbm_block", observed=True)["sbm"].nunique().max() == 1 < 9 < obs["sbm_block"].nunique()
    )
    assert obs["sbm_support"].between(0, 1).all()
    assert len(scanpy.pl.umap(adata, color="sbm", show=False).get_legend().get_texts()) == 9
    pyplot.close("all")
    adata.write_h5ad(tmp_path / "cells.h5ad")
    again = scanpy.read_h5ad(tmp_path / "cells.h5ad")
    assert again.obs["sbm"].equals(obs["sbm"])
    params = again.uns["sbm"]["params"]
    assert (params["prior"], params["model"], params["random_state"]) == ("learnt", "degree-corrected", 0)


def test_each_way_to_name_the_graph_and_a_copy(adata, tmp_path):
    expected = distsbm.tl.sbm(adata, copy=True, out=tmp_path / "fit", **QUICK).obs["sbm_block"]
    assert "sbm" not in adata.obs and "sbm" not in adata.uns
    assert distsbm.compare(tmp_path / "fit", expected).n_vertices == 450
    graph = adata.obsp["other"] = adata.obsp.pop("connectivities")
    adata.uns["mine"] = {"connectivities_key": "other"}
    for way in {"obsp": "other"}, {"neighbors_key": "mine"}, {"adjacency": graph}:
        distsbm.tl.sbm(adata, key_added="found", **way, **QUICK)
        assert adata.obs["found_block"].equals(expected)


def test_the_example_runs(adata):
    example = doctest.DocTestFinder().find(distsbm.tl.sbm, globs={"distsbm": distsbm})[0]
    assert doctest.DocTestRunner().run(example)[:2] == (0, 5)


def test_only_some_cells(adata):
    distsbm.tl.sbm(adata, restrict_to=("type", ["T", "NK"]), **QUICK)
    obs = adata.obs
    chosen = obs["type"].isin(["T", "NK"])
    assert obs["sbm_R"][~chosen].tolist() == obs["type"][~chosen].tolist()
    assert obs["sbm_R"][chosen].str.fullmatch(r"T-NK,\d").all()
    assert obs.groupby("sbm_R", observed=True)["type"].nunique().max() == 1
    assert obs["sbm_R_support"].notna().equals(chosen)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, r"sc\.pp\.neighbors"),
        ({"neighbors_key": "other"}, r"sc\.pp\.neighbors"),
        ({"obsp": "a", "neighbors_key": "b"}, "only one"),
        ({"adjacency": np.eye(3)}, "450 cells"),
        ({"resolution": 1}, "no resolution"),
        ({"obsp": "distances", "restrict_to": ("type", ["X"])}, "no cell in 'X'"),
    ],
)
def test_mistakes(adata, options, cause):
    del adata.obsp["connectivities"]
    with pytest.raises(distsbm.InputError, match=cause):
        distsbm.tl.sbm(adata, **options)
