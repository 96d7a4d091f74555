"""The plot functions draw the right numbers, on the axes that they are given."""

import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import distsbm
from distsbm import InputError, plots
from distsbm.report import blocks as report_blocks
from distsbm.report.colours import distinct, perceived
from tests.report.results import AWKWARD, awkward, given, planted, with_chains

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore::distsbm.DistsbmWarning", "error::RuntimeWarning"
)

KIND_OF = {
    **dict.fromkeys(["adjacency", "attribute", "block_sizes", "network", "rates", "spread", "traces"], "fit"),
    **dict.fromkeys(["autocorrelation", "co_assignment", "memberships", "n_blocks_posterior"], "sample"),
    **dict.fromkeys(["combinations", "criterion", "effects"], "overlap"),
    **dict.fromkeys(["accuracy", "feature_weights", "losses"], "features"),
    **dict.fromkeys(["study_boxes", "study_curves", "study_restarts"], "study"),
    **dict.fromkeys(["check", "hierarchy", "support"], "fit"),
    "held_out": "evaluate",
}


def gridded(labels):
    cell = np.arange(len(labels))
    return {"latitude": cell % 6 / 10, "longitude": cell // 6 % 5 / 10, "depth_km": 5 + cell // 30 * 10}


def drawn(ax):
    return ax.images[0].get_array().filled(0)


@pytest.mark.parametrize(
    "name",
    sorted(
        set(plots.__all__)
        - {"activity", "block_map", "comparison", "decay", "layer_maps", "layer_rates", "mean_weights"}
    ),
)
def test_each_plot_returns_its_axes_and_refuses_another_kind_of_result(name, result_of, ax):
    result = result_of(KIND_OF[name])
    if name == "autocorrelation":  # needs a number of blocks that changes
        result = distsbm.sample(
            distsbm.generate("affiliation", n_vertices=12, n_blocks=2), iterations=20_000, chains=1
        )
    assert getattr(plots, name)(result, ax) is ax
    assert ax.has_data()
    with pytest.raises(InputError, match="This plot needs"):
        getattr(plots, name)(result_of("evaluate" if KIND_OF[name] != "evaluate" else "fit"), ax)


def test_a_comparison_puts_its_matches_on_the_diagonal(ax):
    found = distsbm.compare([0, 0, 0, 0, 1, 1, 1, 1, 1], [*"xxxyyyyyy"])
    assert drawn(plots.comparison(found, ax)).tolist() == [[1, 0], [0.25, 0.75]]
    with pytest.raises(InputError, match="This plot needs"):
        plots.comparison(planted(), ax)


def test_the_activity_of_blocks_needs_their_events(ax):
    with pytest.raises(InputError, match=r"events\.csv"):
        plots.activity(planted(), ax)


def test_a_network_names_each_blocks_hub_without_overlaps(ax):
    result = planted(300, 30, degree=8)
    assert not plots.network(result, Figure().add_subplot()).texts
    texts = plots.network(result, ax, names=True).texts
    degrees = pd.Series(result.profiles.degrees, result.network.names.astype(str))
    highest = degrees.groupby(result.labels.to_numpy()).transform("max")
    assert 10 < len(texts) < 30 and degrees[texts[0].get_text()] == degrees.max()
    assert all(degrees[text.get_text()] == highest[text.get_text()] for text in texts)
    boxes = [text.get_window_extent() for text in texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


@pytest.mark.parametrize("span", ["40min", "30h", "20D", "150D", "700D", "3650D", "12000D"])
def test_the_dates_of_a_narrow_activity_plot_do_not_overlap(span):
    times = pd.Timestamp("2010") + pd.Timedelta(span) * np.linspace(0, 1, 60)
    events = pd.DataFrame({"time": times, "latitude": [34, 35, 36] * 20, "longitude": -117, "magnitude": 3})
    network = distsbm.quake_network(events, min_magnitude=3, depth=False)
    figure = Figure((4.5, 3), layout="constrained")
    ax = plots.activity(given(network, [0, 0, 1]), figure.add_subplot())
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.get_xticklabels()]
    assert len(boxes) > 1 and [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


def test_few_blocks_keep_strong_colours_under_levels():
    blocks = report_blocks.Blocks(planted(90, 6))
    blocks.levels = np.array([[0, 0, 0, 1, 1, 1]], np.int32)
    assert (blocks.colours == distinct(6)).all()


def test_without_axes_a_plot_makes_a_figure():
    from matplotlib import pyplot

    result = planted(attributes=gridded)
    single, layers = plots.block_sizes(result), plots.layer_maps(result)
    assert {single.figure.number, layers[0].figure.number} <= set(pyplot.get_fignums())
    assert [panel.get_title() for panel in layers] == [f"Depth {top} to {top + 10} km" for top in (0, 10, 20)]
    pyplot.close("all")


@pytest.mark.parametrize(("size", "step"), [(90, 1), (960, 2)])
@pytest.mark.parametrize("directed", [True, False])
def test_adjacency_equals_the_dense_matrix_in_block_order(size, step, directed, ax, monkeypatch):
    monkeypatch.setattr(report_blocks, "_EDGES_AT_ONCE", 101)
    result = planted(size, model="poisson", degree=20, directed=directed)
    dense = result.network.to_scipy().toarray()
    order = np.lexsort((-(dense + dense.T).sum(axis=1), result.labels))
    sums = dense[np.ix_(order, order)].reshape(size // step, step, size // step, step).sum(axis=(1, 3))
    pairs = np.maximum(step**2 - step * np.eye(size // step), 1)
    np.testing.assert_allclose(drawn(plots.adjacency(result, ax)), sums / pairs)


def test_an_excerpt_is_the_last_corner(ax):
    result = planted()
    whole = drawn(plots.adjacency(result, Figure().add_subplot()))
    np.testing.assert_array_equal(drawn(plots.adjacency(result, ax, first_block=1)), whole[30:, 30:])


def test_rates_go_from_row_to_column_and_are_white_without_edges(ax):
    result = planted(n_blocks=2, degree=None, rates=[[0.5, 0.2], [0, 0.5]])
    expected = np.where(result.rates < 0.01, 0, result.rates)
    assert np.count_nonzero(expected) == 3
    np.testing.assert_array_equal(drawn(plots.rates(result, ax)), expected)


def test_categories_are_shares_of_each_block(ax):
    result = planted(
        attributes=lambda labels: {"kind": np.where(np.arange(90) % 7, labels.astype(str), None)}
    )
    kinds = result.network.attributes["kind"].fillna("(missing)").to_numpy()
    plots.attribute(result, ax)
    for label, shares in zip(ax.get_yticklabels(), drawn(ax), strict=True):
        assert list(shares) == pytest.approx(
            [np.mean(kinds[result.labels == b] == label.get_text()) for b in range(3)]
        )
    assert len(drawn(ax)) == 4


def test_traces_end_at_each_chains_height_above_the_best(ax):
    plots.traces(with_chains(planted(), [5.0, 7.0, 25.0, np.nan]), ax)
    assert ax.lines[0].get_ydata()[-1] == 0
    assert [path[-1, 1] for path in ax.collections[0].get_segments()] == [2, 20]


def test_spread_counts_only_equal_chains(ax):
    plots.spread(with_chains(planted(), [5.0, 5.0, 6.0, 900.0, 900.0, 900.0], [3, 3, 3, 3, 3, 4]), ax)
    assert [(text.xy, text.get_text()[1:]) for text in ax.texts] == [((3, 5), "2"), ((3, 900), "2")]


def test_co_assignment_agrees_with_the_results_own(result_of, ax):
    result = result_of("sample")
    order = report_blocks.Blocks(result).order
    expected = result.co_assignment([(str(order[0]), str(other)) for other in order[1:]])["probability"]
    np.testing.assert_allclose(
        plots.co_assignment(result, ax).images[0].get_array()[0, 1:], expected, atol=0.05
    )


def test_a_study_never_puts_two_models_on_one_axis_of_free_energy(result_of):
    def settings(**options):
        ax = plots.study_boxes(result_of("study"), Figure().add_subplot(), **options)
        return [label.get_text() for label in ax.get_yticklabels()]

    assert settings() == settings(network="$n^$") == ["<b>$s^$", "_classic"]
    assert len(settings(of="seconds")) == 3
    assert len(settings(group=result_of("study").comparison["group"].iloc[-1])) == 1


def test_a_map_draws_each_cell_of_its_layer_in_its_blocks_colour(ax):
    result = planted(attributes=gridded)
    (cells,) = plots.block_map(result, ax, layer=1, blocks=[2]).collections
    layer = result.network.attributes.assign(block=result.labels.to_numpy()).query("depth_km == 15")
    centres = np.array([path.vertices[:4].mean(axis=0) for path in cells.get_paths()])
    coloured = (cells.get_facecolor()[:, :3] == distinct(3)[2]).all(axis=1)
    assert len(centres) == 30
    assert sorted(centres[coloured].round(6).tolist()) == sorted(
        layer.query("block == 2")[["longitude", "latitude"]].to_numpy().tolist()
    )


def test_users_text_is_drawn_as_it_is_and_without_warnings(ax):
    with matplotlib.rc_context({"text.parse_math": True}):
        plots.attribute(awkward(), ax, column="<b>$y^$</b>")
        plots.attribute(awkward(), ax.figure.add_subplot(2, 2, 1), column="名")
        ax.figure.savefig(io.BytesIO())
    assert {label.get_text() for label in ax.get_yticklabels()} == set(AWKWARD[:2])
    assert ax.get_ylabel() == "<b>$y^$</b>"


@pytest.mark.parametrize(("count", "least"), [(3, 0.15), (12, 0.07), (100, 0.05)])
def test_colours_stay_apart_from_each_other_and_from_white(count, least):
    seen = perceived(np.vstack([distinct(count), [1, 1, 1]]))
    distances = np.linalg.norm(seen[:, None] - seen, axis=2)[np.triu_indices(count + 1, 1)]
    assert distances.min() > least  # about 0.02 is just noticeable


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("adjacency", {"first_block": 3}, "from 0 to 2"),
        ("attribute", {"column": "age"}, "no attribute 'age'. There are: 'latitude'"),
        ("block_map", {"layer": 3}, "from 0 to 2"),
        ("block_map", {"blocks": [7]}, "no block 7"),
        ("block_map", {"colour": "red"}, "block, degree"),
        ("layer_maps", {}, "3 depth layers, but axes for 1"),
        ("traces", {"of": "time"}, "free_energy, n_blocks"),
    ],
)
def test_a_bad_option_is_named(name, options, message, ax):
    with pytest.raises(InputError, match=message):
        getattr(plots, name)(with_chains(planted(attributes=gridded), [1.0]), ax, **options)


@pytest.mark.parametrize(
    ("name", "message"),
    [("block_map", "latitude"), ("attribute", "no attribute"), ("network", "2,001 vertices")],
)
def test_what_cannot_be_drawn_is_refused(name, message, ax):
    with pytest.raises(InputError, match=message):
        getattr(distsbm.plots, name)(planted(2001), ax)
