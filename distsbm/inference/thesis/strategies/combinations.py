"""A choice of one piece of each kind, and the nine choices that the thesis names (table 10.2)."""

import re
from dataclasses import dataclass

TRIAL_PRIORS = {"neutral": 0.0, "adaptive": 1 / 4}
"""The share of an active block's inner weight that its prior gains during a trial (thesis 5.1)."""


@dataclass(frozen=True)
class Pieces:
    """The names of a search's pieces. The defaults are "Bl++ Bay MS"."""

    schedule: str = "blockloading++"
    refine: bool = True
    selection: str = "max-size"
    sparsity_threshold: float = 0.0
    start: str = "random"
    trial_prior: str = "adaptive"
    criterion: str = "free-energy"


_ABBREVIATIONS = {
    "Bl": {"schedule": "blockloading"},
    "aBl": {"schedule": "automatic"},
    "nrBl": {"schedule": "no-reset"},
    "Bl++": {"schedule": "blockloading++"},
    "Sta": {"start": "ward", "trial_prior": "neutral"},
    "Bay": {"start": "random", "trial_prior": "adaptive"},
    "MS": {"selection": "max-size"},
    "MP": {"selection": "max-probability"},
}
COMBINATIONS = {
    name: {kind: piece for part in name.split() for kind, piece in _ABBREVIATIONS[part].items()}
    for name in (
        "Bl Sta MS",
        "Bl Sta MP",
        "Bl Bay MP",
        "Bl Bay MS",
        "aBl Bay MS",
        "nrBl Bay MS",
        "Bl++ Sta MP",
        "Bl++ Bay MP",
        "Bl++ Bay MS",
    )
}


def combination_called(name: str) -> str | None:
    """The thesis's spelling of a name, in which case, spaces, hyphens and underscores do not matter."""
    return {_squeezed(known): known for known in COMBINATIONS}.get(_squeezed(name))


def combination_of(pieces: Pieces) -> str | None:
    """The name of these pieces, if they have one. It holds under any criterion."""
    for name, chosen in COMBINATIONS.items():
        if pieces == Pieces(criterion=pieces.criterion, refine=True, sparsity_threshold=0.0, **chosen):
            return name
    return None


def _squeezed(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).casefold()
