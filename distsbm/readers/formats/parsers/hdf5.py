"""HDF5, read without following a file's pointers into other files."""

from typing import Any

import h5py

from distsbm.readers.formats.parsers.objects import Refusal

_OUTSIDE = "keeps part of its data in other files, which distsbm does not open."


def member(group: Any, name: str) -> Any:
    """None if there is none."""
    if (link := group.get(name, getlink=True)) is not None and not isinstance(link, h5py.HardLink):
        raise Refusal(_OUTSIDE)
    return group.get(name)


def is_group(node: Any) -> bool:
    return isinstance(node, h5py.Group)


def values_of(dataset: Any) -> Any:
    if dataset.external or dataset.is_virtual:
        raise Refusal(_OUTSIDE)
    return dataset[()]


def text_of(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
