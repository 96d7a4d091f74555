"""The one description of a model, from which options, study keys and stored settings follow."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from distsbm.adjacency import Adjacency
from distsbm.common.checks import check_choice
from distsbm.errors import InputError, notices
from distsbm.models.criteria import block_statistics, hard_memberships
from distsbm.models.edges import MODELS, EdgeModel
from distsbm.models.families.table import PRESENCE_FAMILIES
from distsbm.models.priors import PRIOR_RANGE, PRIORS, Priors, checked_prior
from distsbm.network import Network


@dataclass(frozen=True)
class ModelSpec:
    """A model as the user asks for it, under the names of `fit`'s arguments."""

    model: str = "auto"
    prior: str | None = None
    prior_a: float | None = None
    prior_b: float | str | None = None
    prior_blocks: float = 1.0

    @classmethod
    def stored_in(cls, summary: Mapping[str, Any]) -> Self:
        """The inverse of `settings_of`."""
        given = {item.name: summary.get(item.name) for item in fields(ModelSpec)}
        return cls(**{name: value for name, value in given.items() if value is not None})

    def given_priors(self) -> list[str]:
        """The options that set a fixed prior of the user's own."""
        names = "prior_a", "prior_b", "prior_blocks"
        return [
            "--" + name.replace("_", "-") for name in names if getattr(self, name) != getattr(ModelSpec, name)
        ]

    def model_for(self, network: Network) -> tuple[Network, EdgeModel]:
        """The network as the model sees it, and the model."""
        name = ("poisson" if network.weighted else "bernoulli") if self.model == "auto" else self.model
        if name == "bernoulli" and network.weighted:
            notices.info("The Bernoulli model uses only the presence of edges, not their weights.")
            network = network.presence()
        check_choice("--prior", self.prior, PRIORS)
        if self.prior != "learnt":
            return network, edge_model(name, network.adjacency, self.prior_a, self.prior_b, self.prior_blocks)
        if given := self.given_priors():
            raise InputError(f"{given[0]} sets a fixed prior, which --prior learnt replaces. Give only one.")
        return network, learning(edge_model(name, network.adjacency), network.adjacency)


def stored_model(summary: Mapping[str, Any], network: Network) -> EdgeModel:
    """The model of a result, with the priors at which its chain ended."""
    model = ModelSpec.stored_in(summary).model_for(network)[1]
    return replace(model, priors=model.read_priors(summary["priors"])) if model.learnt else model


def settings_of(model: EdgeModel) -> dict[str, Any]:
    """What a run stores of its model. Settings that older runs lack are None at their defaults."""
    fixed = {"prior_a": model.a, "prior_b": model.b, "prior_blocks": model.concentration}
    if model.learnt:
        return {"model": model.name, "prior": "learnt"} | dict.fromkeys(fixed)
    return {"model": model.name, "prior": None} | fixed


def edge_model(
    name: str,
    adjacency: Adjacency,
    prior_a: float | None = None,
    prior_b: float | str | None = None,
    prior_blocks: float = 1.0,
) -> EdgeModel:
    """The named model with a fixed prior. `prior_b="density"` makes the prior mean the observed one."""
    if name not in MODELS:
        raise InputError(f"The model must be auto, {', '.join(MODELS)}; got {name!r}.")
    family, size = PRESENCE_FAMILIES[name], adjacency.n_vertices
    weight = max(1, int(adjacency.out_weight.sum(dtype=np.int64)))
    a = checked_prior("--prior-a", family.default_prior[0] if prior_a is None else prior_a)
    if prior_b == "density":
        b = max(PRIOR_RANGE[0], a * max(1, size * (size - 1) - family.binary * weight) / weight)
    else:
        b = checked_prior("--prior-b", family.default_prior[1] if prior_b is None else prior_b)
    priors = Priors((np.full((1, 2, 2), [a, b]),), checked_prior("--prior-blocks", prior_blocks))
    return EdgeModel(name, adjacency.directed, size / weight if name == "degree-corrected" else 0.0, priors)


def learning(model: EdgeModel, adjacency: Adjacency) -> EdgeModel:
    """The same model with priors to be learnt, which start at the centre of their hyperprior."""
    whole = block_statistics(model, adjacency, hard_memberships(np.zeros(adjacency.n_vertices, np.int32)))
    hyperprior = model.family.hyperprior(whole.sums[:, 0].sum(axis=(1, 2)), whole.pairs.sum(axis=(1, 2)))
    start = np.stack([model.family.parameters(hyperprior.centre)] * 2, axis=1)
    return replace(model, priors=Priors((start,), 1.0), hyperpriors=(hyperprior,))
