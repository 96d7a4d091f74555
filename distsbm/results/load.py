"""Open a result folder of any kind."""

from collections.abc import Iterator
from importlib import import_module

from distsbm.errors import InputError
from distsbm.results.base import SUMMARY, Result
from distsbm.results.claim import CONTENTS, MANIFEST
from distsbm.results.encoding import damaged, read_json
from distsbm.results.folder import Folder, Location

KINDS = ("fit", "sample", "overlap", "features", "study", "evaluate")
"""Each has a module of its name here, and in `report/pages`."""


def load(folder: Location) -> Result:
    """Open the result that a command or `Result.save` wrote to a folder or an fsspec URL.

    Args:
        folder: The result folder.

    Returns:
        The result, of the class that its kind has. Its network and traces are read on first use.

    Examples:
        >>> network = distsbm.generate(n_vertices=120, n_blocks=3)
        >>> distsbm.fit(network, chains=1).save("saved")
        >>> distsbm.load("saved").n_blocks
        3
    """
    source = Folder(folder)
    if source.is_file():
        raise InputError(f"{source} is a file. Give the result folder.")
    if not source.has(SUMMARY):
        if source.has(MANIFEST):
            raise InputError(f"The run in {source} has no result yet. Repeat its command to finish it.")
        if source.has(CONTENTS):
            raise damaged(source, SUMMARY, "is missing")
        cause = f"it has no {SUMMARY}" if source.names() else "it is missing or empty"
        raise InputError(f"{source} is not a result folder: {cause}.")
    kind = read_json(source, SUMMARY).get("kind")
    if kind in KINDS:
        import_module(f"distsbm.results.{kind}")
    found = next((cls for cls in _family(Result) if cls.kind == kind), None)
    if found is None:
        raise InputError(f"{source} holds a result of unknown kind {kind!r}. Upgrade distsbm to open it.")
    return found.read_from(source, load)


def _family(cls: type[Result]) -> Iterator[type[Result]]:
    yield cls
    for child in cls.__subclasses__():
        yield from _family(child)
