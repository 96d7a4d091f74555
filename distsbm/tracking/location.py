"""Which MLflow store to use, and how to point people to it."""

import json
import os
import re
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

VIEW_TAG = "mlflow.sharedViewState.distsbm"
_COLUMNS = (
    "metrics.`free_energy`",
    "metrics.`n_blocks`",
    "metrics.`seconds`",
    "params.`model`",
    "params.`prior`",
)
_VIEW_DEFAULTS = {  # MLflow 2 does not fill these in
    "searchFilter": "",
    "orderByKey": "attributes.start_time",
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
VIEW = json.dumps({"selectedColumns": _COLUMNS} | _VIEW_DEFAULTS)
"""An experiment's tag, which gives the table of runs its columns."""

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


def without_secrets(text: str) -> str:
    """Text without the user and password of any URL in it."""
    return re.sub(r"://[^/\s]*@", "://", text)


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
