"""Which MLflow store to use, and how to point people to it."""

import os
import re
from pathlib import Path

DATABASE = "mlflow.db"
EXPERIMENT = "distsbm"
NOTE = "data/tracking.json"
"""Where a result folder notes the store and the run that it was logged to."""

QUIET_SETTINGS = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
"""Keeps MLflow from contacting anything but the store."""

_SQLITE = "sqlite:///"


def resolve_uri(given: str | os.PathLike[str] | None) -> str:
    """The store as an absolute URI. A path is a SQLite file, or a folder that has or gets one."""
    uri = os.fspath(given or os.environ.get("MLFLOW_TRACKING_URI") or DATABASE)
    if uri.startswith(_SQLITE):
        path = Path(uri.removeprefix(_SQLITE))
    elif uri == "databricks" or (re.match(r"[\w+.-]{2,}:", uri) and not uri.startswith("file:")):
        return uri
    else:
        path = Path(re.sub(r"^file:(//)?", "", uri))
        if path.is_dir() or not (path.suffix or path.exists()):
            path /= DATABASE
    return _SQLITE + path.expanduser().absolute().as_posix()


def database_path(uri: str) -> Path | None:
    return Path(uri.removeprefix(_SQLITE)) if uri.startswith(_SQLITE) else None


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def without_secrets(text: str) -> str:
    """Text without the user and password of any URL in it."""
    return re.sub(r"://[^/\s]*@", "://", text)


def runs_link(server: str, experiment_id: str) -> str:
    """The table of an experiment's runs. Without the query, the UI opens its view for language models."""
    return f"{server.rstrip('/')}/#/experiments/{experiment_id}/runs?workflowType=machine_learning"
