import logging

import pytest


@pytest.fixture(autouse=True)
def _notices(caplog):
    caplog.set_level(logging.INFO, "distsbm")
