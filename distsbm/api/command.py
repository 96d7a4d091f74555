"""The command line that repeats a fit."""

import os
import re
import shlex
from collections.abc import Mapping
from typing import Any

from distsbm.inference.methods import FitMethod
from distsbm.models.families.table import WEIGHT_FAMILIES
from distsbm.network import Network
from distsbm.options import OF_A_FIT, OPTIONS, Part, options_in
from distsbm.readers.source import is_url

_SECRETS = re.compile(r"(?<=://)[^/]*@|(?<=://)[^/@]*:[^@]*@|[?#].*")
"""A URL's user and password, which may hold a slash, and its query and fragment."""


def fit_command(arguments: Mapping[str, Any], network: Network, method: FitMethod) -> str | None:
    """From `fit`'s arguments and the network as it was read. None if an input was a Python object.

    It leaves out defaults, `--out` and the options of where the fit ran.
    """
    if network.reading is None:
        return None
    values = {**arguments, **network.reading, **_chosen_weight_model(arguments, network, method)}
    if (source := _file(values["source"])) is None:
        return None
    words = ["distsbm", "fit", source]
    for option in (*options_in(Part.READING, *OF_A_FIT), OPTIONS["chains"], OPTIONS["seed"]):
        value = values.get(option.name)
        if value is None:
            continue
        if not option.declared or (option.metavar == "FILE" and (value := _file(value)) is None):
            return None
        if option.part is Part.RUN or value != option.default:
            words += option.words("tab" if (option.name, value) == ("separator", "\t") else value)
    return shlex.join(words)


def _chosen_weight_model(arguments: Mapping[str, Any], network: Network, method: FitMethod) -> dict[str, str]:
    """What `auto` chose is named, since a later release may choose otherwise.

    Not where the name would make edges of the network's zeros, which `auto` leaves out.
    """
    name = method.model.weight_model
    if arguments["weight_model"] not in (None, "auto") or not (method.weight_choice or method.model.weights):
        return {}
    if name is None or (name in WEIGHT_FAMILIES and WEIGHT_FAMILIES[name].takes_zeros and network.zeros):
        return {}
    return {"weight_model": name, "prior": "learnt" if method.model.learnt else "fixed"}


def _file(given: Any) -> str | None:
    if not isinstance(given, str | os.PathLike):
        return None
    path = os.fspath(given)
    if is_url(path):
        return _SECRETS.sub("", path)
    return f"./{path}" if path.startswith("-") and path != "-" else path
