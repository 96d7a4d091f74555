"""The pages in headless Chromium."""

import pytest

from distsbm.report.page import render
from tests.report.conftest import MAKERS
from tests.report.results import awkward


@pytest.fixture
def visit(browser, tmp_path):
    """Open a page from a file, and list what it should not have done.

    The page's own security policy is lifted, so that it hides no request and no script.
    """
    with browser.new_context(bypass_csp=True, offline=True) as context:

        def open_page(html):
            path, page, trouble = tmp_path / "report.html", context.new_page(), []
            path.write_text(html, "utf-8")
            page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))
            page.on("console", lambda message: trouble.append(message.text))
            page.on("pageerror", lambda error: trouble.append(str(error)))
            page.goto(path.as_uri())
            return page, trouble

        yield open_page


@pytest.mark.parametrize("kind", MAKERS)
def test_a_page_loads_alone_and_fits_a_phone(kind, report_of, visit):
    page, trouble = visit(report_of(kind).html)
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == len(report_of(kind).plots) and min(widths) > 500
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert trouble == []


def test_users_text_shows_as_text(visit):
    page, trouble = visit(render(awkward()).html)
    text = page.inner_text("main")
    for name in (
        "<script>alert(1)</script>",
        "$x^$",
        '"><img src="x.png">',
        "{{ 7 * 7 }}",
        "<b>$y^$</b>",
        "名",
    ):
        assert name in text
    assert page.title().endswith("<i>$z^$.csv")
    assert page.locator("script:not(#explorer ~ *), b, img:not([src^='data:'])").count() == 0
    assert trouble == []


def test_the_images_load_under_the_pages_own_policy(browser, report_of):
    with browser.new_context(offline=True) as context:
        page, messages = context.new_page(), []
        page.on("console", lambda message: messages.append(message.text))
        page.set_content(report_of("fit").html)
        assert page.evaluate("[...document.images].every(image => image.naturalWidth)")
    assert messages == []


def test_a_request_and_a_script_would_be_noticed(visit):
    _, trouble = visit('<img src="missing.png"><script>throw new Error("ran")</script>')
    assert any("missing.png" in each for each in trouble) and "ran" in trouble
