"""Where tests and benchmarks find the public data sets, which are not part of the project."""

import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("DISTSBM_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def data_path(relative):
    """A file or folder of the data. Its absence skips a test, or fails it under CI."""
    path = FOLDER / relative
    if not path.exists():
        reason = f"{relative} is not in the data folder; set DISTSBM_DATA"
        if os.environ.get("CI") == "true" or "PYTEST_CURRENT_TEST" not in os.environ:
            raise FileNotFoundError(reason)
        pytest.skip(reason)
    return path


def edges_path(name):
    """The edge list of a named network."""
    folder = data_path(f"networks/{name}")
    return next(folder.glob("edges.csv*"))
