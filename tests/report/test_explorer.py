"""Each job of the explorer, in Chromium and under the page's own security policy."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import distsbm
from distsbm.common.csv_writing import unescape
from distsbm.report import explorer
from distsbm.report.page import render
from tests.report.results import given

AWKWARD = ["</script>", "=1+1", "<!--<script>", '<img src="x.png">', 'a,"b"', "Zoë"]


@pytest.fixture(scope="module")
def result():
    """Twelve blocks of 20 in three groups, each at its own place. The awkward names share a block."""
    groups = np.arange(12) // 4
    rates = np.where(np.equal.outer(groups, groups), 0.2, 0.005) + 0.7 * np.eye(12)
    network = distsbm.generate(n_vertices=240, rates=rates, directed=False)
    truth = network.labels.to_numpy()
    names = np.array([f"v{vertex}" for vertex in range(240)], object)
    names[np.flatnonzero(truth == truth[7])[: len(AWKWARD)]] = AWKWARD
    names = pd.Index(names.tolist(), name="vertex")
    attributes = {"<b>team</b>": [f"@team {block}" for block in truth], "latitude": 30.0 + truth // 4}
    table = pd.DataFrame(attributes | {"longitude": 10 + truth % 4 + np.arange(240) / 5000}, names)
    network = replace(network, names=names, ids=names, attributes=table)
    return distsbm.fit(network, prior="learnt", chains=2, backend="local")


@pytest.fixture(scope="module")
def html(result):
    return render(result).html


@pytest.fixture
def visit(browser, tmp_path):
    """Open a page, which must make no request and log nothing."""
    trouble, contexts = [], []

    def open_page(html, **options):
        contexts.append(
            browser.new_context(offline=True, viewport={"width": 1300, "height": 1000}, **options)
        )
        path, page = tmp_path / "report.html", contexts[-1].new_page()
        path.write_text(html, "utf-8")
        page.set_default_timeout(15_000)
        page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(str(error)))
        page.goto(path.as_uri())
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert trouble == []


def search(page, text):
    page.fill("#search", text)
    page.keyboard.press("Enter")


def picked(page):
    return page.inner_text("#picked .block")


def pictures(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.locator("canvas").evaluate_all("all => all.map(canvas => canvas.toDataURL())")


def test_a_vertex_is_found_and_its_block_is_shown_as_describe_has_it(result, html, visit):
    page, block = visit(html), result.labels["=1+1"]
    for query, name in [*zip(AWKWARD, AWKWARD, strict=True), ("zoe", "Zoë"), ("1+", "=1+1")]:
        search(page, query)
        assert (page.inner_text("#vertex h3"), picked(page)) == (name, f"Block {block}")
    described = result.describe(block)
    page.click("#members + button")
    assert page.locator("#members button").all_inner_texts() == described.members.index.tolist()
    partners = described.partners.head(5)
    assert page.locator("#partners button").all_inner_texts() == [f"Block {each}" for each in partners.index]
    ratios = [float(text.split()[-1][:-1]) for text in page.locator("#partners .number").all_inner_texts()]
    assert ratios == pytest.approx(partners["ratio"].tolist(), rel=0.01)
    assert page.locator("#traits li").all_inner_texts()[:3] == result.describe().loc[block, "attributes"]
    assert page.locator("script").count() == 2 and page.locator("b, img:not([src^='data:'])").count() == 0
    search(page, "nobody")
    assert page.inner_text("#found") == "No vertex has that in its name."


def test_a_block_is_picked_in_each_view_and_lights_up_in_the_others(result, html, visit):
    page = visit(html)
    before = pictures(page)
    page.click("#groups tr[data-group='5']")
    assert picked(page) == "Block 5" and not set(before) & set(pictures(page))
    lit = page.locator("#groups .partner").evaluate_all("rows => rows.map(row => +row.dataset.group)")
    assert lit == sorted(result.describe(5).partners.query("ratio > 1").index)
    order = np.argsort(result.block_tree.groups[0], kind="stable")
    corner = result.labels[result.network.attributes.eval("latitude < 30.5 and longitude < 10.5")]
    for view, across, down, block in (
        ("tree", 0.98, 0.65, order[-1]),
        ("matrix", 0.9, 0.09, order[0]),
        ("map", 0.115, 0.87, corner.iloc[0]),
    ):
        page.keyboard.press("Escape")
        canvas = page.locator(f"#{view}-view canvas")
        box = canvas.bounding_box()
        canvas.click(position={"x": across * box["width"], "y": down * box["height"]})
        assert picked(page) == f"Block {block}", view
        assert page.get_attribute("#groups .picked", "data-group") == str(block)
        assert not set(before) & set(pictures(page))


def test_switching_keeps_the_vertex_in_sight(result, html, visit):
    page = visit(html)
    search(page, "</script>")
    for title, noun, labels in (
        ("Communities", "Community", result.communities),
        ("Level 1", "Level-1 group", result.hierarchy["level_1"]),
        ("Blocks", "Block", result.labels),
    ):
        page.get_by_role("radio", name=title).check()
        assert picked(page) == f"{noun} {labels['</script>']}"
        sizes = page.locator("#groups td:nth-child(2)").all_inner_texts()
        assert [*map(int, sizes)] == labels.value_counts().sort_index().tolist()


def test_members_are_saved_as_text(result, html, visit):
    page = visit(html)
    search(page, "=1+1")
    with page.expect_download() as saving:
        page.click("text=Save as CSV")
    table, members = pd.read_csv(saving.value.path()), result.describe(result.labels["=1+1"]).members
    assert saving.value.suggested_filename == f"block-{result.labels['=1+1']}.csv"
    assert "'=1+1" in table["vertex"].tolist() and table["<b>team</b>"].str.startswith("'@team").all()
    assert table["vertex"].map(unescape).tolist() == members.index.tolist()
    for column in ("block", "community", "level_1", "degree", "latitude"):
        assert table[column].tolist() == members[column].tolist()


def test_the_keyboard_alone_does_every_job(result, html, visit):
    page = visit(html)

    def tab_to(selector):
        for _ in range(60):
            page.keyboard.press("Tab")
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"Tab never reaches {selector}")

    tab_to("#search")
    page.keyboard.type("script>")
    page.keyboard.press("ArrowDown")
    second = page.inner_text("#found [aria-selected=true] bdi")
    page.keyboard.press("Enter")
    assert page.inner_text("#vertex h3") == second and second in page.text_content("#status")
    tab_to("#groupings input")
    page.keyboard.press("ArrowLeft")
    assert picked(page).startswith("Level-1 group")
    page.keyboard.press("ArrowRight")
    for view in ("tree", "map", "matrix"):
        tab_to(f"#{view}-view canvas")
        page.keyboard.press("Escape")
        page.keyboard.press("ArrowRight")
        first, before = picked(page), pictures(page)
        page.keyboard.press("+")
        assert len(set(before) - set(pictures(page))) == 1
        page.keyboard.press("ArrowRight")
        assert picked(page) != first
    tab_to("#groups tbody button")
    page.keyboard.press("End")
    page.keyboard.press("ArrowUp")
    assert picked(page) == "Block 10"
    tab_to("#panel h4 button")
    with page.expect_download() as saving:
        page.keyboard.press("Enter")
    assert saving.value.suggested_filename == "block-10.csv"


def test_it_fits_a_phone_and_the_page_reads_without_it(html, visit):
    page = visit(html)
    page.set_viewport_size({"width": 360, "height": 700})
    search(page, "=1+1")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page = visit(html, java_script_enabled=False)
    assert not page.is_visible("#search") and "Blocks and their members" in page.inner_text("main")


def test_a_large_fit_lists_leading_members_and_pages_its_table(visit, monkeypatch):
    monkeypatch.setattr(explorer, "VERTEX_BYTES", 20_000)
    monkeypatch.setattr(explorer, "MOST_PAIRS", 2400)
    network = distsbm.generate(n_vertices=3000, n_blocks=300, degree=6, inside_share=0.6)
    result = given(network, network.labels)
    html = render(result).html
    data = json.loads(re.search(r'id="explorer-data">(.*?)</script>', html)[1])
    assert (
        len(data["vertices"]["name"]) >= 600
        and len(json.dumps(data["vertices"], separators=(",", ":"))) <= 20_000
    )
    page = visit(html)
    search(page, "block 290")
    described, listed = result.describe(290), page.locator("#members button").all_inner_texts()
    assert listed == [*map(str, described.members.index[: len(listed)])] and 1 < len(listed) < 10
    assert page.locator("#partners button").all_inner_texts() == [
        f"Block {each}" for each in described.partners.index[:3]
    ]
    assert "distsbm describe DIR --block 290 --out FILE" in page.inner_text("#panel")
    assert page.inner_text("#pages").startswith("251 to 300 of 300") and page.is_visible("#groups .picked")
