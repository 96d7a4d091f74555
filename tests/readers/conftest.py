import logging

import pytest

from distsbm import InputError, read_network


@pytest.fixture(autouse=True)
def _notices(caplog):
    caplog.set_level(logging.INFO, "distsbm")


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file. In text, ` / ` ends a line."""

    def write(content, name="edges.csv"):
        path = tmp_path / name
        path.write_bytes(
            content if isinstance(content, bytes) else (content.replace(" / ", "\n") + "\n").encode()
        )
        return path

    return write


@pytest.fixture
def read(save):
    return lambda content, **options: read_network(save(content), **options)


@pytest.fixture
def refusal(read):
    """The message with which a file is refused."""

    def message(content, **options):
        with pytest.raises(InputError) as error:
            read(content, **options)
        assert "\n" not in str(error.value)
        return str(error.value)

    return message
