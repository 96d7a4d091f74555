"""report.html: one file, with its plots inside, that needs no network and runs no script."""

import base64
import re
from importlib import import_module
from typing import NamedTuple

import jinja2
from markupsafe import Markup, escape

from distsbm.errors import notices
from distsbm.report.content import Page, Plot, Swatch, Table
from distsbm.report.images import png_of
from distsbm.report.pages.run import subject
from distsbm.report.restarts import shortfalls
from distsbm.results.base import REPORT, Result
from distsbm.results.folder import Folder
from distsbm.results.load import KINDS
from distsbm.version import __version__


class Report(NamedTuple):
    """The page, and its plots as PNG by name."""

    html: str
    plots: dict[str, bytes]


def write_report(result: Result, folder: Folder) -> dict[str, bytes]:
    """Write report.html, and return its plots."""
    report = render(result)
    folder.write(REPORT, report.html.encode("utf-8", "replace"))
    return report.plots


def render(result: Result) -> Report:
    """A plot that fails leaves a note in its place, and a warning."""
    module = result.kind if result.kind in KINDS else "run"  # any other result gets a page of its chains
    page: Page = import_module(f"distsbm.report.pages.{module}").page(result)
    plots = {}
    for plot in (part for section in page.sections for part in section.parts if isinstance(part, Plot)):
        try:
            plots[plot.name] = png_of(plot)
        except Exception as error:
            notices.warning(f"The report lacks its plot {plot.name}: {type(error).__name__}: {error}")
    template = _templates().get_template("report.html")
    html = template.render(
        page=page,
        sections=[section for section in page.sections if section.parts],
        alerts=[*shortfalls(result), *page.alerts],
        command=result.kind if result.kind in KINDS else "",
        subject=subject(result),
        images={name: base64.b64encode(png).decode() for name, png in plots.items()},
        version=__version__,
    )
    return Report(html, plots)


def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("distsbm.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["prose"] = _prose
    for kind in (Plot, Swatch, Table):
        templates.tests[kind.__name__.lower()] = lambda value, kind=kind: isinstance(value, kind)
    return templates


def _prose(text: str) -> Markup:
    """Escaped text, with the options of commands set as code."""
    return Markup(re.sub(r"(?<= )--[a-z][a-z-]*( \d+| FILE| log)?", r"<code>\g<0></code>", str(escape(text))))
