"""A study's networks: read from files or drawn from recipes, with their true blocks where known."""

import os
import posixpath
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distsbm.adjacency import Indices
from distsbm.common.wording import listed, shown
from distsbm.errors import InputError
from distsbm.generators.planted import PlantedNetwork
from distsbm.generators.recipes import generate
from distsbm.network import Network
from distsbm.readers.partition import read_partition
from distsbm.readers.read import read_network
from distsbm.readers.source import is_url


@dataclass(frozen=True)
class StudyNetwork:
    """`family` is shared by the networks that differ only in their seed. Paths start from `folder`."""

    name: str
    family: str
    values: dict[str, Any]
    folder: str

    def load(self) -> tuple[Network, Indices | None]:
        """The network, and each vertex's true block."""
        values = dict(self.values)
        truth, column = values.pop("truth", None), values.pop("truth_column", None)
        if "generate" in values:
            network = generate(values.pop("generate"), **values)
        else:
            values |= {key: beside(self.folder, values.get(key)) for key in ("vertices", "unobserved")}
            network = read_network(beside(self.folder, values.pop("file")), **values)
        return network, self._truth(network, truth, column)

    def _truth(self, network: Network, truth: Any, column: str | None) -> Indices | None:
        if truth is None:
            if column is not None:
                raise InputError("truth_column needs truth, the file that has this column.")
            return read_partition(network.labels, network) if isinstance(network, PlantedNetwork) else None
        attributes, file = network.attributes, beside(self.folder, truth)
        if isinstance(truth, str) and column is None:
            if truth in attributes:
                return read_partition(attributes[truth], network)
            if not is_url(file) and not Path(file).exists():
                known = f"The attributes are {listed(list(attributes))}" if len(attributes.columns) else None
                raise InputError(
                    f"the truth {shown(truth)} is neither a file nor a vertex attribute. "
                    f"{known or 'Name a table of attributes with vertices = FILE'}."
                )
        return read_partition(file, network, column)


def beside(folder: str, location: Any) -> Any:
    """A path as the study file in `folder` means it. A URL or an object stays as it is."""
    if not isinstance(location, str | os.PathLike) or is_url(location):
        return location
    path = os.path.expanduser(location)  # noqa: PTH111 (never raises)
    return posixpath.join(folder, path) if is_url(folder) else str(Path(folder, path))
