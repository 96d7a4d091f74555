"""Which settings each method of `fit` takes, and which of them make sense together."""

import math
from collections.abc import Collection
from dataclasses import fields
from numbers import Real
from typing import Any

import numpy as np

from distsbm.common.checks import check_choice
from distsbm.errors import InputError
from distsbm.inference.methods import BATCH_PIECES
from distsbm.inference.thesis.relevance import VARIANTS
from distsbm.inference.thesis.strategies.combinations import (
    COMBINATIONS,
    TRIAL_PRIORS,
    Pieces,
    combination_called,
)
from distsbm.inference.thesis.strategies.criteria import CRITERIA
from distsbm.inference.thesis.strategies.schedules import SCHEDULES
from distsbm.inference.thesis.strategies.selection import SELECTIONS
from distsbm.inference.thesis.strategies.starts import STARTS
from distsbm.models.edges import EdgeModel

_PIECES = tuple(item.name for item in fields(Pieces))
METHODS = {
    "enhanced": ("init", "pin", "shakes"),
    "classic": ("init", *_PIECES),
    "batch": ("block_step", *BATCH_PIECES),
    "relevance": ("init", "variant", *_PIECES),
}
"""Each method's own settings. All take the model, its priors and the bounds."""
CHOICES: dict[str, Collection[str]] = {
    "schedule": SCHEDULES,
    "selection": SELECTIONS,
    "start": STARTS,
    "trial_prior": TRIAL_PRIORS,
    "criterion": CRITERIA,
    "variant": VARIANTS,
}


def chosen_method(given: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The method's name, and the settings that were given, with those of a named combination added."""
    for key, choices in CHOICES.items():
        check_choice(_flag(key), given.get(key), choices)
    name = str(given.get("method"))
    if combination := combination_called(name):
        for key, piece in COMBINATIONS[combination].items():
            if given.get(key, piece) != piece:
                raise InputError(
                    f"{combination} means {_flag(key)} {piece}, not {given[key]}. "
                    "To choose the pieces yourself, use --method classic."
                )
        name, given = "classic", given | COMBINATIONS[combination]
    if name not in METHODS:
        raise InputError(
            f"The method must be one of {', '.join(METHODS)}, or a combination: {', '.join(COMBINATIONS)}; "
            f"got {given.get('method')!r}."
        )
    for key, value in given.items():
        owners = [method for method, keys in METHODS.items() if key in keys]
        if owners and name not in owners and (key != "criterion" or value != "free-energy"):
            raise InputError(f"{_flag(key, value)} belongs to --method {' or '.join(owners)}, not {name}.")
    return name, given


def chosen_pieces(name: str, given: dict[str, Any], model: EdgeModel) -> Pieces:
    """The pieces that were given, and the method's defaults for the rest."""
    chosen = {key: given[key] for key in _PIECES if key in given}
    if given.get("variant") == "successive" and (idle := [key for key in chosen if key != "criterion"]):
        raise InputError(
            f"Successive filtering never divides the relevant blocks, so it takes no "
            f"{_flag(idle[0], chosen[idle[0]])}."
        )
    if "refine" in chosen:
        if not isinstance(chosen["refine"], bool | np.bool_):
            raise InputError(f"refine must be true or false, not {chosen['refine']!r}.")
        chosen["refine"] = bool(chosen["refine"])
    if "sparsity_threshold" in chosen:
        chosen["sparsity_threshold"] = _threshold(chosen["sparsity_threshold"], chosen.get("selection"))
    if model.name == "degree-corrected":
        by_degree = {"method": name} | chosen
        for key, value in by_degree.items():
            if value in ("relevance", "largest-gap", "optimal-gap"):
                raise InputError(
                    f"{_flag(key)} {value} tells vertices apart by their degrees, which the degree-corrected "
                    "model sets aside. Use --model poisson or bernoulli."
                )
    start = chosen.setdefault("start", "kmeans-ward" if name == "batch" else "random")
    chosen.setdefault("trial_prior", "adaptive" if start == "random" else "neutral")
    return Pieces(**chosen)


def _threshold(value: Any, selection: str | None) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"--sparsity-threshold must be a number, 0 or more, not {value!r}.")
    if value and selection != "max-probability":
        raise InputError("--sparsity-threshold belongs to --selection max-probability.")
    return float(value)


def _flag(key: str, value: Any = None) -> str:
    return "--no-refine" if key == "refine" and value is False else "--" + key.replace("_", "-")
