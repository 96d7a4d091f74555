"""Tables of a study file: checking their keys and values, and spreading their lists into a grid."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from itertools import product
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import numpy as np

from distsbm.common.wording import shown
from distsbm.errors import InputError, in_keywords

MAX_JOBS = 10_000

_PLAIN: dict[Any, tuple[Any, str]] = {
    bool: (bool | np.bool_, "true or false"),
    int: (Integral, "a whole number"),
    float: (Real, "a number"),
    str: (str, "text"),
    NoneType: (NoneType, ""),
}


@contextmanager
def located(place: str) -> Iterator[None]:
    """Say where in the study an error arose. Its keys are spelt as keywords."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {in_keywords(str(error))}") from error


def checked_keys(table: Any, allowed: Mapping[str, Any], homes: Mapping[str, str]) -> dict[str, Any]:
    """The table, with underscores for hyphens. `homes` says where keys that are not `allowed` here belong."""
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table of keys and values, not {shown(table)}.")
    values = {}
    for written, value in table.items():
        key = str(written).replace("-", "_")
        if key in values:
            raise InputError(f"{key} is given twice.")
        if key not in allowed:
            raise InputError(f"unknown key {shown(written)}. {_advice(key, allowed, homes)}")
        values[key] = value
    return values


def check_type(key: str, value: Any, annotation: Any) -> None:
    """Refuse a value that its annotation rules out, if that is made of plain types."""
    kinds = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    kinds = tuple(str if get_origin(kind) is Literal else kind for kind in kinds)
    if not all(kind in _PLAIN for kind in kinds):
        return
    fits = bool in kinds if isinstance(value, bool) else any(isinstance(value, _PLAIN[k][0]) for k in kinds)
    if not fits:
        wanted = " or ".join(_PLAIN[kind][1] for kind in kinds if kind is not NoneType)
        given = shown(value) if isinstance(value, str) else shown(value)[1:-1]
        raise InputError(f"{key} must be {wanted}, not {given}.")


def axes(values: Mapping[str, Any]) -> list[str]:
    """The keys that hold a list of alternatives. A matrix, or a list of labels or pairs, is one value."""
    lists = {key: value for key, value in values.items() if isinstance(value, list | tuple | range)}
    if "rates" in lists and not any(
        isinstance(row, list | tuple) and np.ndim(row[:1]) > 1 for row in lists["rates"]
    ):
        del lists["rates"]
    for key in "init", "pin":
        if key in lists and all(isinstance(label, Real) for label in lists[key]):
            del lists[key]
    if "unobserved" in lists and all(isinstance(pair, list | tuple) for pair in lists["unobserved"]):
        del lists["unobserved"]
    return list(lists)


def spread(
    values: Mapping[str, Any], types: Mapping[str, Any]
) -> Iterator[tuple[dict[str, Any], dict[str, int]]]:
    """Every combination of the alternatives, with the position of each in its list."""
    varied = axes(values)
    for key in varied:
        if not values[key]:
            raise InputError(f"the list for {key} is empty.")
    check_size(math.prod(len(values[key]) for key in varied))
    for choice in product(*(range(len(values[key])) for key in varied)):
        places = dict(zip(varied, choice, strict=True))
        point = {**values, **{key: values[key][place] for key, place in places.items()}}
        for key, value in point.items():
            check_type(key, value, types[key])
        yield point, places


def check_size(jobs: int) -> None:
    if jobs > MAX_JOBS:
        raise InputError(
            f"that makes {jobs:,} combinations or more, above the limit of {MAX_JOBS:,} for "
            "networks times settings. Split the study."
        )


def _advice(key: str, allowed: Mapping[str, Any], homes: Mapping[str, str]) -> str:
    if key in homes:
        return f"It belongs {homes[key]}."
    if close := get_close_matches(key.lower(), list(allowed), n=1):
        return f"Did you mean {shown(close[0])}?"
    return f"The keys here are {', '.join(allowed)}."
