"""Which MLflow store to use, and how to point people to it."""

import json
import os
import re
from collections.abc import Callable
from functools import cache
from importlib import metadata
from pathlib import Path
from urllib.parse import unquote

from distsbm.errors import InputError

DATABASE = "mlflow.db"
EXPERIMENT = "distsbm"
NOTE = "data/tracking.json"
"""Where a result folder notes the store and the run that it was logged to."""

QUIET_SETTINGS = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
"""Keeps MLflow from contacting anything but the store."""

TEMPLATES_VARIABLE = "DISTSBM_MLFLOW_TEMPLATES"
"""Tells the writer where to keep an empty database."""

LEVEL_TAG = "distsbm.level"
PAGE = 100
"""The runs that the UI loads at a time: the latest, nested or not."""
VIEW_TAG = "mlflow.sharedViewState.distsbm"
_COLUMNS = (
    "metrics.`free_energy`",
    "metrics.`n_blocks`",
    "metrics.`seconds`",
    "metrics.`generation`",
    "params.`model`",
    "params.`prior`",
)
_VIEW_DEFAULTS = {  # MLflow 2 does not fill these in
    "orderByKey": "attributes.start_time",  # in any other order, the UI nests no runs
    "orderByAsc": False,
    "startTime": "ALL",
    "lifecycleFilter": "Active",
    "datasetsFilter": [],
    "modelVersionFilter": "All Runs",
    "runsExpanded": {},
    "runsPinned": [],
    "runsHidden": [],
    "runsVisibilityMap": {},
    "runsHiddenMode": "FIRST_10_RUNS",
    "groupBy": None,
    "groupsExpanded": {},
}
_NO_CHAINS = f"tags.`{LEVEL_TAG}` != 'chain'"
_FILTERS = "", _NO_CHAINS, f"{_NO_CHAINS} and tags.`{LEVEL_TAG}` != 'setting'"

_SQLITE = "sqlite:///"


def resolve_uri(given: str | os.PathLike[str] | None) -> str:
    """The store as an absolute URI. A path is a SQLite file, or a folder that has or gets one."""
    uri = os.fspath(given or os.environ.get("MLFLOW_TRACKING_URI") or DATABASE)
    if (database := database_path(uri)) is not None:
        return database_uri(database) + "".join(uri.partition("?")[1:])
    if uri.startswith("file:"):
        uri = unquote(re.sub(r"^file:(//)?", "", uri))
    elif uri == "databricks" or re.match(r"[\w+.-]{2,}:", uri):
        return uri
    path = _expanded(uri)
    is_folder = path.is_dir() or not (path.suffix or path.exists())
    return database_uri(path / DATABASE if is_folder else path)


def database_uri(path: Path) -> str:
    """SQLAlchemy takes what follows a question mark for options, and since 2.1 decodes percent escapes."""
    text = _expanded(path).absolute().as_posix()
    if "?" in text and not _escapes():
        raise InputError(
            f"This SQLAlchemy cannot open {text}, with its question mark. Give another --tracking-uri."
        )
    return _SQLITE + (text.replace("%", "%25").replace("?", "%3F") if _escapes() else text)


def database_path(uri: str) -> Path | None:
    text = uri.removeprefix(_SQLITE).partition("?")[0]
    return Path(unquote(text) if _escapes() else text) if uri.startswith(_SQLITE) else None


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def is_database(uri: str) -> bool:
    return re.match(r"(sqlite|postgresql|mysql|mssql)(\+\w+)?:", uri) is not None


def without_secrets(text: str) -> str:
    """Text without the user and password of any URL in it. A database's password may hold a slash."""
    text = re.sub(r"((?:postgresql|mysql|mssql)(?:\+\w+)?://)[^/\s:]*:\S*@", r"\1", text)
    text = re.sub(r"(?<=[?&])(?:password|passwd|pwd)=[^&\s]*&|[?&](?:password|passwd|pwd)=[^&\s]*", "", text)
    return re.sub(r"://[^/\s]*@", "://", text)


def gist(error: BaseException) -> str:
    """The innermost cause: MLflow wraps a refused connection in four lines of context."""
    while (inner := error.__cause__ or error.__context__) is not None:
        error = inner
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return text.splitlines()[0][:200].rstrip(".")


def shared_view(overflows: Callable[[str], bool]) -> str:
    """The value of an experiment's `VIEW_TAG`: the columns of the table of runs, and its filter.

    The filter leaves out the chains, and then the settings, while the runs that pass it overflow a page.
    """
    chosen = next((each for each in _FILTERS[:-1] if not overflows(each)), _FILTERS[-1])
    return json.dumps({"selectedColumns": _COLUMNS, "searchFilter": chosen} | _VIEW_DEFAULTS)


def runs_link(server: str, experiment_id: str, view: bool) -> str:
    """The table of an experiment's runs, in our `view` if it has that.

    Without the workflow type, the UI opens its pages for language models.
    """
    query = "workflowType=machine_learning" + f"&viewStateShareKey={VIEW_TAG.rpartition('.')[2]}" * view
    tab = "" if metadata.version("mlflow").startswith("2.") else "/runs"
    return f"{server.rstrip('/')}/#/experiments/{experiment_id}{tab}?{query}"


@cache
def _escapes() -> bool:
    return not metadata.version("sqlalchemy").startswith(("1.", "2.0."))


def _expanded(path: str | Path) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 (never raises)
