"""report.html: one file, with its plots inside, that makes no request and reads well without its script."""

import base64
import hashlib
import re
from importlib import import_module
from importlib.resources import files
from typing import NamedTuple

import jinja2
from markupsafe import Markup, escape

from distsbm.errors import notices
from distsbm.report.content import Explorer, Page, Plot, Swatch, Table
from distsbm.report.images import png_of
from distsbm.report.pages.run import subject
from distsbm.report.restarts import shortfalls
from distsbm.results.base import REPORT, Result
from distsbm.results.folder import Folder
from distsbm.results.load import KINDS
from distsbm.version import __version__

_SCRIPTS = ("model", "view", "tree", "matrix", "map", "table", "panel", "search", "start")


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
    explores = any(isinstance(part, Explorer) for section in page.sections for part in section.parts)
    script = _explorer_script() if explores else ""
    html = template.render(
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        page=page,
        sections=[section for section in page.sections if section.parts],
        alerts=[*shortfalls(result), *page.alerts],
        command=result.kind if result.kind in KINDS else "",
        subject=subject(result),
        images={name: base64.b64encode(png).decode() for name, png in plots.items()},
        version=__version__,
    )
    return Report(html, plots)


def _explorer_script() -> str:
    """The page's security policy lets this text run, by its digest, and no other."""
    folder = files("distsbm.report") / "templates" / "explorer"
    parts = [(folder / f"{name}.js").read_text("utf-8") for name in _SCRIPTS]
    return "\n".join(['"use strict";', "{", *parts, "}"])


def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("distsbm.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["prose"] = _prose
    for kind in (Explorer, Plot, Swatch, Table):
        templates.tests[kind.__name__.lower()] = lambda value, kind=kind: isinstance(value, kind)
    return templates


def _prose(text: str) -> Markup:
    """Escaped text, with commands and their options set as code."""
    values = r"\d+|FILE|log|binary|degree-corrected|learnt|ranks|categorical|communities"
    code = rf"distsbm [a-z]+ DIR( --[a-z]+)?|(?<= )--[a-z][a-z-]*( ({values}))?"
    return Markup(re.sub(code, r"<code>\g<0></code>", str(escape(text))))
