"""The README, the docs and the examples: their code runs, and their links and options exist."""

import logging
import re
import runpy
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import pytest

import distsbm
from distsbm.cli.main import COMMANDS
from distsbm.engine.backend import Placement
from distsbm.errors import notices
from tests.tutorials import FENCE, TUTORIALS, follow

CHECKOUT = Path(__file__).parents[1]
PAGES = {
    str(path.relative_to(CHECKOUT)): path.read_text(encoding="utf-8")
    for path in [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]
}
OF_OTHER_PROGRAMS = {"--tmux", "--quick"}  # `ray submit` and the benchmarks


def snippets(page):
    return [code for language, code in FENCE.findall(PAGES[page]) if language == "python"]


def prose(text):
    return FENCE.sub("", text)


def anchors(text):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.+)$", prose(text))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page, text):
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(text))):
        if not re.match(r"[a-z]+:", link):
            path, _, anchor = link.partition("#")
            target = (CHECKOUT / page).parent / path if path else CHECKOUT / page
            if not target.exists() or (anchor and anchor not in anchors(target.read_text(encoding="utf-8"))):
                yield link


@cache
def options(command):
    parameters = import_module(f"distsbm.cli.{command}").command.params if command in COMMANDS else []
    return {name: each for each in parameters for name in each.opts + each.secondary_opts}


def takes(command, option, value):
    """A value counts only where the option has a list of choices."""
    if option not in options(command):
        return option == "--help"
    return not value or value in getattr(options(command)[option].type, "choices", [value])


def unknown_options(text):
    """Those in code that their command refuses, or every command if the text names none.

    A call ends at a pipe, `&&` or a comment.
    """
    spans = re.findall(r"`([^`]+)`", prose(text))
    lines = "\n".join([block for _, block in FENCE.findall(text)] + spans).replace("\\\n", " ")
    calls = re.findall(r"(?m)\bdistsbm ([a-z]+)(?= |$)((?:(?! \| |&&| #).)*)", lines)
    for command, rest in calls + [("", span) for span in spans if span.startswith("--")]:
        for option, value in re.findall(r"(?<!\S)(--[a-z][a-z-]*)(?: ([a-z]\S*))?", rest):
            if not any(takes(each, option, value) for each in ([command] if command else COMMANDS)):
                yield f"{command} {option} {value}".strip()


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """An empty working folder, where chains run in this process whatever their size."""
    monkeypatch.chdir(tmp_path)
    resolve = Placement.resolve
    monkeypatch.setattr(Placement, "resolve", lambda *_: resolve("local", None, None))
    monkeypatch.setattr(logging.root, "handlers", list(logging.root.handlers))
    level = notices.level
    yield
    notices.setLevel(level)


@pytest.mark.parametrize("page", PAGES)
def test_links_resolve(page):
    broken = list(broken_links(page, PAGES[page]))
    assert not broken


@pytest.mark.parametrize("page", PAGES)
def test_commands_have_the_options_that_they_are_given(page):
    unknown = set(unknown_options(PAGES[page])) - OF_OTHER_PROGRAMS
    assert not unknown


def test_the_sites_menu_has_every_page():
    menu = set(re.findall(r"[\w-]+\.md", (CHECKOUT / "mkdocs.yml").read_text()))
    assert menu == {Path(page).name for page in PAGES} - {"README.md"}


def test_the_citation_has_the_packages_version():
    assert f"\nversion: {distsbm.__version__}\n" in (CHECKOUT / "CITATION.cff").read_text(encoding="utf-8")


def test_the_checks_see_faults():
    links = "[a](docs/inputs.md#direction) [b](docs/inputs.md#none) [c](none.md) [d](https://example.org)"
    assert list(broken_links("README.md", links)) == ["docs/inputs.md#none", "none.md"]
    calls = "`distsbm fit a --out b --top 1`\n```sh\ndistsbm ui --port 1 && distsbm fix \\\n  --out b\n```"
    assert sorted(unknown_options(calls)) == ["fit --top", "fix --out b"]
    alone = "`--prior learnt`, `--prior learned`, `--chain 2` and `distsbm fit a --start communities`"
    assert sorted(unknown_options(alone)) == ["--chain", "--prior learned", "fit --start communities"]


@pytest.mark.parametrize("page", [page for page in PAGES if snippets(page) and page not in TUTORIALS])
@pytest.mark.slow
def test_python_snippets_run(page, workplace):
    """A page's snippets share their names, and may assume a network, its files and its fit."""
    people = ["ann", "bob", "eve", "a", "b", *"cdefghi"]
    graph = nx.relabel_nodes(nx.ring_of_cliques(2, 6), dict(enumerate(people)))
    nx.to_pandas_edgelist(graph).to_csv("edges.csv", index=False)
    teams = "".join(f"{name},{'xy'[place // 6]}\n" for place, name in enumerate(people))
    Path("vertices.csv").write_text("vertex,team\n" + teams)
    result = distsbm.fit(graph, chains=1)
    if 'save("out")' not in PAGES[page]:
        result.save("out")
    names = {"distsbm": distsbm, "graph": graph, "network": result.network, "result": result}
    for code in snippets(page):
        exec(compile(code, page, "exec"), names)


def claims_of_the_first_fit(ran):
    result, uncorrected = ran.result, distsbm.load("uncorrected")
    assert abs(result.n_blocks - 16) <= 2 and result.n_communities == 6
    assert (result.labels == result.labels["Marius"]).sum() == 1
    assert result.check()["fits"].all()
    assert 0.18 < len(distsbm.compare(result.communities, uncorrected.communities).moved) / 77 < 0.32
    assert "try --model degree-corrected" in uncorrected.checked.findings["clustering"]
    assert ran.posterior.r_hat < 1.1 and ran.posterior.summary["n_blocks_mode"] in (15, 16)
    unsure = ran.posterior.blocks.nsmallest(5, "probability").index
    assert {partner for name in unsure for partner in nx.les_miserables_graph()[name]} == {"Valjean"}
    together = ran.posterior.co_assignment([("Enjolras", "Gavroche"), ("Valjean", "Javert")])["probability"]
    assert together[0] > 0.8 and together[1] < 0.4


def claims_on_cells(ran):
    obs = ran.adata.obs
    assert 8 <= obs["sbm"].nunique() <= 12 and 33 <= obs["sbm_block"].nunique() <= 47
    scores = [distsbm.compare(obs[column], ran.types).ami for column in ("sbm", "leiden", "sbm_block")]
    assert scores[2] < 0.5 < min(scores[:2]) and max(scores) < 0.62
    leading = ran.markers.groupby("group", observed=True).head(3)
    assert {"CD3D", "NKG7", "CD79A", "MZB1"} <= set(leading["names"])


def claims_on_earthquakes(ran):
    assert 40 <= ran.plain.n_blocks <= 60 and ran.null.n_blocks == 1
    assert ran.adjusted.n_blocks <= 10 and (ran.adjusted.labels == 0).mean() > 0.8
    assert ran.adjusted.coefficients["estimate"]["distance"] < 0
    cells = ran.network.attributes
    busiest = cells["events"].groupby([cells["latitude"] > 34, cells["longitude"] > -117]).idxmax()
    planted = busiest.drop((False, True))
    assert (ran.adjusted.labels[planted] != 0).all()


CLAIMS = {
    "docs/tutorial-first-fit.md": claims_of_the_first_fit,
    "docs/tutorial-cells.md": claims_on_cells,
    "docs/tutorial-earthquakes.md": claims_on_earthquakes,
}


@pytest.mark.slow
@pytest.mark.parametrize("page", TUTORIALS)
def test_a_tutorial_finds_what_it_says_and_draws_what_it_shows(page, workplace):
    if "import scanpy" in PAGES[page]:
        pytest.importorskip("scanpy", reason=".ci/single-cell runs this tutorial")
    CLAIMS[page](SimpleNamespace(**follow(PAGES[page])))
    shown = set(re.findall(r"\]\(images/([^)]+)\)", PAGES[page]))
    assert shown and shown == {path.name for path in Path().glob("*.png")}


@pytest.mark.parametrize(
    ("script", "printed"),
    [
        ("choose_and_predict.py", "under the degree-corrected model"),
        ("earthquakes.py", "blocks. Those with most events"),
    ],
)
@pytest.mark.slow
def test_examples_run(script, printed, workplace, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script])
    runpy.run_path(str(CHECKOUT / "examples" / script), run_name="__main__")
    assert printed in capsys.readouterr().out
