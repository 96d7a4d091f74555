"""What the report says, and that it is written whatever the result."""

import io
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from PIL import Image

import distsbm
from distsbm.report.blocks import Blocks
from distsbm.report.colours import FAINT
from distsbm.report.content import WIDE, Plot
from distsbm.report.images import png_of
from distsbm.report.page import _prose, render
from distsbm.report.pages import fit as fit_page
from distsbm.report.pages import partition
from distsbm.report.pages.fit import _at_bounds
from distsbm.results.fit import FitResult
from tests.report.results import awkward, given, planted, text_of, with_chains

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings(
        "error::UserWarning", "ignore::distsbm.DistsbmWarning", "error::RuntimeWarning"
    ),
]

BLOCK_PLOTS = {"network", "adjacency", "traces"}
EXPECTED = {
    "fit": ("3 blocks among 60 vertices", {*BLOCK_PLOTS, "block_sizes", "rates", "attribute_1", "spread"}),
    "sample": (
        "3 blocks, with probability",
        {*BLOCK_PLOTS, "n_blocks_posterior", "co_assignment", "memberships", "autocorrelation"},
    ),
    "overlap": (
        "2 overlapping blocks among 60 vertices",
        {*BLOCK_PLOTS, "criterion", "combinations", "effects"},
    ),
    "features": (
        "The attributes explain the 3 blocks",
        {*BLOCK_PLOTS, "feature_weights", "accuracy", "losses"},
    ),
    "study": (
        "3 settings on 1 network",
        {
            "objective_1_1",
            "objective_1_2",
            "nmi_to_group_best_1_1",
            "n_blocks_1",
            "seconds_1",
            "steps_1",
            "curves_1_1",
            "restarts_1_1",
            "nmi_to_truth_1",
        },
    ),
    "evaluate": ("model predicts best", {"auc", "log_likelihood"}),
}


def opening(result):
    page = fit_page.page(result)
    return " ".join([page.headline, *page.alerts, *page.finding])


@pytest.mark.parametrize("kind", EXPECTED)
def test_each_kind_opens_with_its_finding_and_has_its_plots(kind, report_of):
    headline, plots = EXPECTED[kind]
    report = report_of(kind)
    assert headline in report.html.split("<h1>")[1].split("</h1>")[0]
    assert plots <= set(report.plots)
    assert "could not be drawn" not in report.html
    assert not {"nan", "None", "<NA>"} & set(text_of(report.html).replace(",", " ").split())


@pytest.mark.parametrize(
    ("values", "options", "sentences"),
    [
        (
            [5.0] * 4,
            {},
            ["All 4 chains (independent searches) found the same", "unlikely to help: 4 of 4 reached"],
        ),
        ([5.0, 5.2, 9.0], {"nmi": 0.8}, ["agree in outline", "may help a little: 2 of 3 came within 0.5"]),
        (
            [5.0, 19.0, 40.0],
            {"nmi": 0.95},
            ["agree closely", "change little", "next is 14 worse", "--chains 6"],
        ),
        ([5.0, 19.0], {"nmi": 0.3}, ["disagree", "mean NMI of 0.30", "could change the blocks"]),
        ([5.0] * 3 + [9.0] * 29, {"nmi": 0.9}, ["may help a little: 3 of 32"]),
        (
            [5.0, 6.0, 30.0],
            {"nmi": 0.9, "n_blocks": [3, 4, 6]},
            ["found 3 to 6 blocks, and 3 to 4 fit almost equally"],
        ),
        ([5.0], {}, ["only one chain", "--chains 8"]),
        ([5.0, 7.0, 8.0], {}, ["unlikely to find other blocks"]),
        ([5.0, 5.0], {"init": "digest"}, ["started from the partition that was given"]),
        ([5.0, 5.0], {"min_blocks": 1, "max_blocks": 3}, ["Raise --max-blocks"]),
        ([5.0, 5.0], {"min_blocks": 3, "max_blocks": 9}, ["Lower --min-blocks"]),
        ([5.0, 9.0], {"objective": "negative_icl_exact"}, ["the best exact ICL"]),
    ],
)
def test_the_opening_says_how_chains_agree_and_whether_more_would_help(values, options, sentences):
    text = opening(with_chains(planted(), values, **options))
    assert [sentence for sentence in sentences if sentence not in text] == []


def test_batch_chains_are_compared_only_at_the_best_number_of_blocks(result_of):
    result = distsbm.fit(result_of("fit").network, method="batch", max_blocks=3, chains=2, backend="local")
    text = opening(result)
    assert "the chains began with 1 to 3" in text and "that began with 3 blocks" in text
    assert "Both chains" in text or "The 2 chains" in text
    result.summary |= {"max_blocks": 20}
    for n_blocks, near in (18, True), (17, False):
        result.summary["n_blocks"] = n_blocks
        assert ("near the most blocks" in "".join(_at_bounds(result))) == near


def test_irrelevant_vertices_are_counted_and_set_apart():
    truth = planted()
    columns = {"relevant": truth.labels != 2}
    result = FitResult(network=truth.network, memberships=truth.membership_matrix, columns=columns)
    assert "Each relevant block holds 30 vertices. Block 2 holds the 30 vertices (33%) set aside" in opening(
        result
    )
    assert Blocks(result).swatches[2] == ("2 (irrelevant)", FAINT)


def test_one_block_is_a_finding_and_an_early_stop_is_flagged():
    network = distsbm.read_network([("a", "b")])
    text = text_of(render(with_chains(given(network, [0, 0]), [1.0, 1.0], 1, max_blocks=500)).html)
    assert "1 block among 2 vertices One block is a finding" in text and "could not be drawn" not in text
    text = text_of(render(with_chains(given(network, [0, 0]), [1.0, np.nan], 1, max_blocks=500)).html)
    assert "stopped early, with 1 of 2 chains done" in text and "is a finding" not in text


def test_overlap_without_any_block():
    result = distsbm.overlap(
        distsbm.generate("random", n_vertices=40, degree=4), max_blocks=1, chains=1, backend="local"
    )
    text = text_of(render(result).html)
    assert result.n_blocks == 0 and "random graph" in text and "could not be drawn" not in text


@pytest.mark.parametrize("kind", ["fit", "sample", "overlap", "features", "study", "evaluate"])
def test_a_run_that_was_stopped_at_once_draws_no_conclusion(kind, result_of):
    network = result_of("fit").network
    options = {"features": {"blocks": 3}, "sample": {"iterations": 10**8}}.get(kind, {})
    result = getattr(distsbm, kind)(
        {"networks": [network]} if kind == "study" else network, time_limit=1e-6, backend="local", **options
    )
    text = text_of(render(result).html)
    assert "The run stopped early" in text
    for claim in ("could not be drawn", "random graph", "do not explain", "More chains", "only one chain"):
        assert claim not in text


def test_many_blocks_on_a_map():
    random = np.random.default_rng(0)
    places = {
        "Lat": random.uniform(-20, -10, 1500),
        "lng": random.uniform(0, 9, 1500),
        "depth": [5, 15] * 750,
    }
    report = render(planted(1500, 150, lambda labels: places | {"truth": labels}))
    assert {"map", "map_degree", "attribute_1"} <= set(report.plots)
    assert "could not be drawn" not in report.html and "all 150 rows" in report.html


def test_the_table_of_blocks_against_a_count_by_hand():
    edges = [("a", "b", 3), ("b", "c", 1), ("c", "d", 2), ("d", "e", 1), ("e", "d", 5)]
    result = given(distsbm.read_network(edges, directed=True), [0, 0, 0, 1, 1])
    table = partition.blocks_section(Blocks(result)).parts[-1]
    cells = {column.title: column.cells for column in table.columns}
    assert cells["Mean degree"] == ["3.3", "7.0"]
    assert cells["Inside"] == ["80%", "86%"]
    assert cells["Best-connected members"] == [["b", "a", "c"], ["d", "e"]]


@pytest.mark.parametrize("option", ["--by communities", "--weights binary", "--chains 16", "--undirected"])
def test_an_option_is_set_as_code_with_its_value(option):
    assert _prose(f"Try {option} now.") == f"Try <code>{option}</code> now."


def test_secrets_in_the_source_stay_out_of_the_page():
    result = planted(30)
    result.summary["source"] = "https://me:hunter2@example.org/data/edges.csv?token=hunter2"
    html = render(result).html
    assert "data/edges.csv" in html and "hunter2" not in html


def test_a_plot_that_fails_costs_only_itself(monkeypatch, caplog):
    monkeypatch.setattr(partition, "rates", lambda result, ax: 1 / 0)
    report = render(planted(30))
    assert "adjacency" in report.plots and "rates" not in report.plots
    assert report.html.count("could not be drawn") == caplog.text.count("lacks its plot rates") == 1


def test_a_label_beyond_the_figure_is_not_cut_off():
    png = png_of(Plot("wide", "", "", lambda figure: figure.text(1.2, 0.5, "far"), (5, 3)))
    assert Image.open(io.BytesIO(png)).width > 1.2 * 5 * 160


def test_a_noisy_plot_is_shrunk():
    noise = np.random.default_rng(0).random((1500, 1500, 3))
    png = png_of(Plot("noise", "", "", lambda figure: figure.figimage(noise), (WIDE[0], 9)))
    assert len(png) <= 800_000 and Image.open(io.BytesIO(png)).width > 600


def test_the_callers_matplotlib_settings_neither_matter_nor_change():
    result = awkward()
    usual = render(result)
    with matplotlib.rc_context({"text.usetex": True, "figure.facecolor": "black", "font.size": 30}):
        before = dict.copy(matplotlib.rcParams)
        assert render(result) == usual
        assert dict.copy(matplotlib.rcParams) == before
    assert "could not be drawn" not in usual.html and {"attribute_1", "attribute_2"} <= set(usual.plots)


def test_the_command_rebuilds_the_page_without_choosing_a_backend(tmp_path):
    planted(30).save(tmp_path / "out")
    script = (
        "import sys; from distsbm.cli.main import run; "
        "assert run(['report', 'out', '--plots', 'plots', '--graphml', 'g.graphml']) == 0; "
        "assert not {'matplotlib.pyplot', 'ray', 'mlflow', 'sklearn'} & set(sys.modules)"
    )
    ran = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "out/report.html\n", "")
    assert "3 blocks among 30 vertices" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert Image.open(tmp_path / "plots" / "adjacency.png").format == "PNG"
    assert distsbm.read_network(tmp_path / "g.graphml").n_vertices == 30


def test_the_command_names_what_is_wrong(cli, result_of, tmp_path):
    result_of("evaluate").save("out")
    (tmp_path / "file").touch()
    for arguments, cause in [
        (["missing"], "not a result folder"),
        (["out", "--graphml", "g.graphml"], "needs a result with blocks"),
        (["out", "--plots", "file"], "is a file"),
    ]:
        ran = cli("report", *arguments)
        assert ran.status == 2 and cause in ran.err


def test_fit_writes_the_report_and_logs_its_plots(cli, tmp_path):
    (tmp_path / "edges.csv").write_text("source,target\na,b\nb,c\nc,a\n")
    ran = cli("fit", "edges.csv", "--out", "out", "--backend", "local", "--chains", 1)
    assert ran.status == 0 and "Warning" not in ran.err, ran.err
    assert "1 block among 3 vertices" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert f"Tracked in {tmp_path / 'mlflow.db'}" in ran.err, ran.err
    logged = {path.name for path in tmp_path.rglob("artifacts/plots/*.png")}
    assert logged == {"network.png", "adjacency.png", "traces.png"}
