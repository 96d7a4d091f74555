import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """A copy of the folders that the first release wrote."""
    folder = tmp_path_factory.mktemp("stored")
    return shutil.copytree(Path(__file__).parents[1] / "fixtures" / "format-1", folder, dirs_exist_ok=True)
