"""From the user's settings to a checked model and method: shared by everything that fits or scores."""

from dataclasses import dataclass
from typing import Any

from distsbm.api.pieces import chosen_method, chosen_pieces
from distsbm.blockloading.method import (
    BATCH_MAX_BLOCKS,
    DEFAULT_MAX_BLOCKS,
    Batch,
    Classic,
    Enhanced,
    FitMethod,
    Relevance,
)
from distsbm.blockloading.slots import MAX_BLOCKS
from distsbm.common.checks import check_count
from distsbm.errors import InputError
from distsbm.models.spec import ModelSpec
from distsbm.network import Network
from distsbm.readers.partition import read_partition

_KINDS: dict[str, type[FitMethod]] = {kind.name: kind for kind in (Enhanced, Classic, Batch, Relevance)}


@dataclass(frozen=True)
class FitSettings(ModelSpec):
    """What decides a chain of `fit`, under the names of its arguments."""

    method: str = "enhanced"
    min_blocks: int | None = None
    max_blocks: int | None = None
    init: Any = None
    shakes: int | None = None
    schedule: str | None = None
    refine: bool | None = None
    selection: str | None = None
    sparsity_threshold: float | None = None
    start: str | None = None
    trial_prior: str | None = None
    criterion: str | None = None
    block_step: int | None = None
    variant: str | None = None

    def method_for(self, network: Network) -> tuple[Network, FitMethod]:
        """The network as the model sees it, and the method that fits it."""
        name, given = chosen_method({key: value for key, value in vars(self).items() if value is not None})
        network, model = self.model_for(network)
        if model.learnt and name != Enhanced.name:
            raise InputError(
                f"--method {name} has the thesis's fixed priors. --prior learnt needs --method enhanced."
            )
        values = {"model": model, **self._bounds(network, name == Batch.name, model.learnt)}
        for key, lowest, highest in ("shakes", 0, 1_000_000), ("block_step", 1, MAX_BLOCKS):
            if key in given:
                check_count(key, given[key], lowest, highest)
                values[key] = int(given[key])
        if self.variant is not None:
            values["variant"] = self.variant
        if name != Enhanced.name:
            values["pieces"] = chosen_pieces(name, given, model)
        return network, _KINDS[name](**values)

    def _bounds(self, network: Network, batch: bool, learnt: bool) -> dict[str, Any]:
        fewest = 1 if self.min_blocks is None else self.min_blocks
        check_count("min_blocks", fewest, 1, MAX_BLOCKS)
        if fewest > network.n_vertices:
            raise InputError(
                f"--min-blocks is {fewest:,}, but the network has {network.n_vertices:,} vertices."
            )
        init = None if self.init is None else read_partition(self.init, network)
        given = 0 if init is None else int(init.max()) + 1
        usual = fewest + BATCH_MAX_BLOCKS - 1 if batch else max(DEFAULT_MAX_BLOCKS, fewest, given)
        usual = MAX_BLOCKS if learnt else usual
        most = min(usual, MAX_BLOCKS) if self.max_blocks is None else self.max_blocks
        check_count("max_blocks", most, 1, MAX_BLOCKS)
        if most < fewest:
            raise InputError(f"--min-blocks ({fewest:,}) is above --max-blocks ({most:,}).")
        if given > most:
            raise InputError(
                f"The partition to start from has {given:,} blocks, above the most allowed, {most:,}."
            )
        most = min(most, network.n_vertices) if batch else most
        return {"min_blocks": int(fewest), "max_blocks": int(most), "init": init}
