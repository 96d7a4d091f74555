"""Every family, by name."""

from distsbm.models.families.bernoulli import Bernoulli
from distsbm.models.families.categorical import Categorical
from distsbm.models.families.family import PresenceFamily, WeightFamily
from distsbm.models.families.normal import LogNormal, Normal
from distsbm.models.families.poisson import Poisson
from distsbm.models.families.ranks import Ranks

PRESENCE_FAMILIES: dict[str, PresenceFamily] = {
    "bernoulli": Bernoulli(),
    "poisson": Poisson(),
    "degree-corrected": Poisson(),
}
"""By the name of `--model`."""

WEIGHT_FAMILIES: dict[str, type[WeightFamily]] = {
    kind.name: kind for kind in (LogNormal, Normal, Categorical, Ranks)
}
"""By the name of `--weight-model`."""
