"""Criteria that a search can optimise (thesis chapter 6), from the statistics that a partition keeps."""

from collections.abc import Callable
from typing import NamedTuple

from distsbm.inference.variational.em import VariationalState


class Criterion(NamedTuple):
    """`cost` is lower for a better partition, and leaves out the terms that no partition changes.

    An ICL judges hard partitions only. `icl` is the name under which it is shown, with its usual sign.
    """

    cost: Callable[[VariationalState], float]
    icl: str | None = None

    @property
    def objective_name(self) -> str:
        return f"negative_{self.icl}" if self.icl else "free_energy"


CRITERIA = {
    "free-energy": Criterion(VariationalState.free_energy),
    "icl-exact": Criterion(VariationalState.free_energy, "icl_exact"),
    "icl": Criterion(lambda state: -state.statistics().icl(), "icl"),
}
