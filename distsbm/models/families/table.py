"""Every family, by name."""

from distsbm.models.families.bernoulli import Bernoulli
from distsbm.models.families.family import PresenceFamily
from distsbm.models.families.poisson import Poisson

PRESENCE_FAMILIES: dict[str, PresenceFamily] = {
    "bernoulli": Bernoulli(),
    "poisson": Poisson(),
    "degree-corrected": Poisson(),
}
"""By the name of `--model`."""
