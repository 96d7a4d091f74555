"""An edge model: its families, its exposures and its priors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from distsbm.adjacency import Floats
from distsbm.models.cells import BETWEEN, CellModel, Extension, address_of
from distsbm.models.families.family import Family, Hyperprior, PresenceFamily, WeightFamily
from distsbm.models.families.table import PRESENCE_FAMILIES
from distsbm.models.pair_covariates.factors import PairFactors
from distsbm.models.priors import CLASSES, CONCENTRATION_HYPERPRIOR, Priors, prior_figures

MODELS = tuple(PRESENCE_FAMILIES)


class Term(NamedTuple):
    """One family's part in a cell's f: which statistic is its total (None for T), and which are its own."""

    family: Family
    total: int | None
    statistics: slice


@dataclass(frozen=True)
class EdgeModel:
    """A vertex's exposure is its weighted degree times `degree_scale`, or 1 where that is 0.

    A model that learns its priors has `hyperpriors`, one for each term, and a chain starts from `priors`.
    With a family of `weights`, `name` is the model of presence; without, a count is so many of `unit`. A
    two-mode model is directed, from the first side to the second. With `gaps`, some pairs are unobserved.
    A model that `has_covariates` needs an adjacency with `Covariates`, which then give the exposures.
    With pair covariates, a rate has the `pair_factors` in place of those exposures.
    """

    name: str
    directed: bool
    degree_scale: float
    priors: Priors
    hyperpriors: tuple[Hyperprior, ...] | None = field(default=None, compare=False)
    weights: WeightFamily | None = None
    unit: int = 1
    n_layers: int = 1
    two_mode: bool = False
    gaps: bool = False
    has_covariates: bool = False
    pair_factors: PairFactors | None = None

    @property
    def family(self) -> PresenceFamily:
        return PRESENCE_FAMILIES[self.name]

    @property
    def terms(self) -> tuple[Term, ...]:
        presence = Term(self.family, None, slice(0, 1))
        if self.weights is None:
            return (presence,)
        return presence, Term(self.weights, 0, slice(1, 1 + self.weights.n_statistics))

    @property
    def n_statistics(self) -> int:
        return sum(term.family.n_statistics for term in self.terms) + self.gaps

    @property
    def n_exposures(self) -> int:
        return self.n_layers if self.degree_scale else 1

    @property
    def has_contrasts(self) -> bool:
        """Whether blocks can differ in more than their summed counts."""
        return self.weights is not None or self.n_layers > 1

    @property
    def weight_model(self) -> str | None:
        """None where only the presence of edges is modelled."""
        return self.weights.name if self.weights else None if self.family.binary else "poisson"

    @property
    def learnt(self) -> bool:
        return self.hyperpriors is not None

    @property
    def is_classical(self) -> bool:
        """Whether it is the papers' own: Bernoulli or Poisson, on a plain network, under a fixed prior."""
        return not (self.learnt or self.has_covariates or self.degree_scale)

    @property
    def bernoulli(self) -> bool:
        return self.family.binary

    @property
    def a(self) -> float:
        """Of a fixed prior, as are `b` and `concentration`; of a learnt one, that between blocks."""
        return float(self.priors.cells[0][0, BETWEEN, 0])

    @property
    def b(self) -> float:
        return float(self.priors.cells[0][0, BETWEEN, 1])

    @property
    def concentration(self) -> float:
        return self.priors.concentration

    @property
    def ln_normaliser(self) -> float:
        return float(self.family.ln_normaliser(self.priors.cells[0][0, BETWEEN]))

    def pair_factor(self, sources: Any, targets: Any) -> Any:
        """g, which is 1 without pair covariates."""
        return self.pair_factors.factor(sources, targets) if self.pair_factors else 1.0

    def compiled(self) -> CellModel:
        kernels = address_of(self.family.energy), address_of(self.family.expectations)
        if not self.has_covariates:
            return CellModel(self.directed, self.degree_scale, *kernels, None)
        last, rows = self.terms[-1].family, sum(len(term.family.parameter_names) + 1 for term in self.terms)
        shape = self.n_layers, self.n_exposures, self.n_statistics, self.n_statistics - 1 - self.gaps, rows
        extension = Extension(*shape, address_of(last.energy), address_of(last.expectations))
        return CellModel(self.directed, self.degree_scale, *kernels, extension)

    def prior_rows(self, priors: Priors) -> Floats:
        """Priors as kernels take them: a row for each layer and class."""
        rows = [term.family.prior_rows(each) for term, each in zip(self.terms, priors.cells, strict=True)]
        return np.concatenate(rows, axis=-1).reshape(2 * len(rows[0]), -1)

    def priors_of(self, rows: Floats, concentration: float) -> Priors:
        """The inverse of `prior_rows`."""
        ends = np.cumsum([len(term.family.parameter_names) + 1 for term in self.terms])
        parts = np.split(rows.reshape(len(rows) // 2, 2, -1), ends[:-1], axis=-1)
        return Priors(tuple(part[..., :-1].copy() for part in parts), float(concentration))

    def for_outcome(self, priors: Priors) -> tuple[dict[str, Floats], dict[str, float]]:
        """The arrays and the metrics in which a chain's outcome keeps learnt priors."""
        if not self.learnt:
            return {}, {}
        arrays = {"prior": self.prior_rows(priors), "concentration": np.array([priors.concentration])}
        return arrays, prior_figures(self.described(priors))

    def ended_at(self, arrays: Mapping[str, Floats]) -> Self:
        """The model with the priors in a chain's outcome, if it learns them."""
        if not self.learnt:
            return self
        return replace(self, priors=self.priors_of(arrays["prior"], arrays["concentration"][0]))

    def penalty(self, priors: Priors) -> float:
        """What learnt priors and pair covariates add to F."""
        factors = self.pair_factors.energy if self.pair_factors else 0.0
        if self.hyperpriors is None:
            return factors
        total = factors + CONCENTRATION_HYPERPRIOR.penalty(np.log([priors.concentration]))
        for term, hyperprior, parameters in zip(self.terms, self.hyperpriors, priors.cells, strict=True):
            total += hyperprior.penalty(term.family.coordinates(parameters).swapaxes(0, 1)).sum()
        return float(total)

    def described(self, priors: Priors) -> dict[str, Any]:
        """Priors as summary.json has them. With layers, each value is a list."""
        names = [name for term in self.terms for name in term.family.parameter_names]
        values = np.concatenate(priors.cells, axis=-1).transpose(1, 2, 0)
        rows = (values if self.n_layers > 1 else values[..., 0]).tolist()
        classes = {kind: dict(zip(names, row, strict=True)) for kind, row in zip(CLASSES, rows, strict=True)}
        if self.two_mode:
            del classes["inside"]
        return classes | {"concentration": priors.concentration}

    def read_priors(self, described: dict[str, Any]) -> Priors:
        """The inverse of `described`."""
        cells = tuple(parameters.copy() for parameters in self.priors.cells)
        for term, parameters in zip(self.terms, cells, strict=True):
            for kind in [kind for kind in CLASSES if kind in described]:
                for column, name in enumerate(term.family.parameter_names):
                    parameters[:, CLASSES.index(kind), column] = described[kind][name]
        return Priors(cells, described["concentration"])
