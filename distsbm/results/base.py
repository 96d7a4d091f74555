"""What every result has, whatever its kind, and how it is saved."""

import re
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import pandas as pd
from numpy.typing import NDArray

from distsbm.common.csv_writing import csv_bytes
from distsbm.common.wording import counted, shown
from distsbm.errors import DistsbmError, InputError
from distsbm.network import Network
from distsbm.results import encoding
from distsbm.results.claim import CONTENTS, MANIFEST, claimed, refuse_foreign
from distsbm.results.encoding import FORMAT_VERSION, plain, read_json, read_table, table_bytes
from distsbm.results.folder import Folder, Location
from distsbm.results.notebook import result_html
from distsbm.version import __version__

SUMMARY = "summary.json"
REPORT = "report.html"
_CHAINS = "data/chains.parquet"
_TRACES = "data/traces.parquet"
_ARRAYS = "data/arrays.npz"


@dataclass(frozen=True)
class Provenance:
    """Which run made a result. `digest` is equal for runs with equal networks, settings and seeds."""

    run_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    digest: str = ""
    settings: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """The id comes from folders that anyone may have written, and goes into MLflow's queries."""
        if not re.fullmatch("[0-9a-f]{32}", str(self.run_id)):
            raise InputError(f"The result folder is damaged: {shown(self.run_id)} is not the id of a run.")

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> Self:
        """From a stored entry, to which a later release may have added."""
        return cls(**{item.name: stored[item.name] for item in fields(cls) if item.name in stored})


class Result:
    """A summary, tables for people, arrays for code, and the network and chains that they came from.

    Functions make results, and `load` opens stored ones. A kind of result is a subclass that sets `kind`, and
    derives its properties from the stored parts, so that a loaded result equals a fresh one.

    Attributes:
        summary: summary.json as a dict.
        tables: Each further table by name, which is also written as NAME.csv.
        chains: chains.csv, with a row for each chain.

    Examples:
        >>> network = distsbm.generate(n_vertices=120, n_blocks=3)
        >>> result = distsbm.fit(network, chains=2)
        >>> result.complete, len(result.chains)
        (True, 2)
    """

    kind: ClassVar[str] = "chains"

    def __init__(
        self,
        summary: Mapping[str, Any] | None = None,
        *,
        tables: Mapping[str, pd.DataFrame] | None = None,
        arrays: Mapping[str, NDArray[Any]] | None = None,
        network: Network | None = None,
        chains: pd.DataFrame | None = None,
    ) -> None:
        header = {"format_version": FORMAT_VERSION, "kind": self.kind, "version": __version__}
        self.summary: dict[str, Any] = header | plain(summary or {})
        self.tables = dict(tables or {})
        self.chains = pd.DataFrame() if chains is None else chains
        self.provenance = Provenance()
        self._held: dict[str, Any] = {"arrays": dict(arrays or {}), "traces": pd.DataFrame(), "parts": {}}
        self._unread: dict[str, Callable[[], Any]] = {}
        if network is not None:
            self._hold_network(network)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """What an earlier release had cached in a pickle may no longer suit the code."""
        cached = {name for name in state if isinstance(getattr(type(self), name, None), cached_property)}
        vars(self).update({name: value for name, value in state.items() if name not in cached})

    @property
    def network(self) -> Network:
        """The network that was fitted. A loaded result reads it on first use."""
        if not self.has_network:
            raise DistsbmError(f"A result of kind {self.kind} holds no single network.")
        network: Network = self._get("network")
        return network

    @property
    def has_network(self) -> bool:
        return "network" in self._held or "network" in self._unread

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        """The method's own arrays, by name."""
        return dict(self._get("arrays"))

    @property
    def traces(self) -> pd.DataFrame:
        """Each chain's path: `chain`, `step`, the objective under its own name, and `n_blocks`."""
        return self._get("traces")

    @property
    def parts(self) -> dict[str, "Result"]:
        """The results of the single jobs of a study or an evaluation, by name."""
        return dict(self._get("parts"))

    @property
    def settings(self) -> dict[str, Any]:
        """What decided the chains' outcomes. The summary repeats it."""
        return dict(self.provenance.settings)

    @property
    def n_blocks(self) -> int:
        """The number of blocks."""
        return int(self.summary["n_blocks"])

    @property
    def complete(self) -> bool:
        """Whether every chain ran to its end: false after a time limit, an interruption or a failure."""
        return bool(self.summary.get("complete", True))

    def save(self, folder: Location) -> None:
        """Write the result to a new folder, or over an earlier result. `distsbm.load` opens it again.

        Args:
            folder: A path, or an fsspec URL.

        Examples:
            >>> network = distsbm.generate(n_vertices=120, n_blocks=3)
            >>> distsbm.fit(network, chains=1).save("saved")
            >>> distsbm.load("saved").n_blocks
            3
        """
        target = Folder(folder)
        with claimed(target):
            self.write_to(target)

    def write_to(self, folder: Folder) -> None:
        """Save into a folder that the caller has claimed."""
        if folder.has(MANIFEST) and read_json(folder, MANIFEST, "digest")["digest"] != self.provenance.digest:
            raise InputError(
                f"{folder} holds the chains of a run with another network or other settings. "
                "Give another folder, or delete that one."
            )
        files, parts = self.files(), self.parts
        for name, part in parts.items():
            refuse_foreign(folder / name)
            part.write_to(folder / name)
        earlier = []
        with suppress(encoding.DamagedFile):
            earlier = read_json(folder, CONTENTS, "files")["files"]
        stale = [_inside(folder, name) for name in {REPORT, *earlier} - set(files)]
        contents = {
            "format_version": FORMAT_VERSION,
            "provenance": asdict(self.provenance),
            "tables": list(self.tables),
            "parts": list(parts),
            "files": list(files),
        }
        folder.write_all({CONTENTS: encoding.json_bytes(contents), **files})
        for name in stale:
            folder.remove(name)

    def files(self) -> dict[str, bytes]:
        """The content of the result's own files by name, the summary last."""
        files: dict[str, bytes] = {}
        for name, table in self.tables.items():
            files |= {f"{name}.csv": csv_bytes(table), _table_file(name): table_bytes(table)}
        if len(self.chains.columns):
            files |= {"chains.csv": csv_bytes(self.chains), _CHAINS: table_bytes(self.chains)}
        if len(self.traces.columns):
            files[_TRACES] = table_bytes(self.traces)
        if self.arrays:
            files[_ARRAYS] = encoding.arrays_bytes(self.arrays)
        if self.has_network:
            files |= encoding.network_files(self.network)
        return files | {SUMMARY: encoding.json_bytes(self.summary)}

    def fill_in(
        self,
        provenance: Provenance,
        summary: Mapping[str, Any],
        *,
        network: Network | None = None,
        chains: pd.DataFrame | None = None,
        traces: pd.DataFrame | None = None,
        parts: Mapping[str, "Result"] | None = None,
    ) -> None:
        """Add what the engine knows. What the result was built with takes precedence."""
        self.provenance = provenance
        self.summary |= {key: value for key, value in plain(summary).items() if key not in self.summary}
        if network is not None and not self.has_network:
            self._hold_network(network)
        if chains is not None and not len(self.chains.columns):
            self.chains = chains
        if traces is not None:
            self._held["traces"] = traces
        self._held["parts"] = dict(parts or {})

    @classmethod
    def read_from(cls, folder: Folder, load_part: Callable[[Folder], "Result"]) -> Self:
        """Open a saved result of this kind. The large parts are read on first use."""
        summary = read_json(folder, SUMMARY)
        contents = read_json(folder, CONTENTS, "provenance", "tables", "parts", "files")
        files, tables = contents["files"], [_inside(folder, name) for name in contents["tables"]]
        result = cls.__new__(cls)
        Result.__init__(
            result,
            summary,
            tables={name: read_table(folder, _table_file(name)) for name in tables},
            chains=read_table(folder, _CHAINS) if _CHAINS in files else None,
        )
        result.provenance = Provenance.of(contents["provenance"])
        result._unread["parts"] = lambda: {
            name: load_part(folder / _inside(folder, name)) for name in contents["parts"]
        }
        if _TRACES in files:
            result._unread["traces"] = partial(read_table, folder, _TRACES)
        if _ARRAYS in files:
            result._unread["arrays"] = partial(encoding.read_arrays, folder, _ARRAYS)
        if encoding.EDGES in files:
            result._unread["network"] = partial(encoding.read_stored_network, folder, summary, files)
        return result

    def __getstate__(self) -> dict[str, Any]:
        for name in list(self._unread):
            self._get(name)
        return self.__dict__

    def __repr__(self) -> str:
        summary, facts = self.summary, []
        if summary.get("n_blocks") is not None:
            facts.append(counted(summary["n_blocks"], "block"))
        if "n_vertices" in summary:
            facts.append(f"{summary['n_vertices']:,} vertices")
        if "jobs" in summary:
            facts.append(counted(summary["jobs"], "job"))
        if summary.get(objective := summary.get("objective", "")) is not None:
            facts.append(f"{objective}={summary[objective]:,.2f}")
        if "chains_done" in summary:
            share = "" if self.complete else f"incomplete: {summary['chains_done']:,} of "
            facts.append(share + counted(chains_in_all(summary), "chain"))
        return f"{type(self).__name__}({', '.join(facts)})"

    def _repr_html_(self) -> str:
        return result_html(self, self._overview())

    def _overview(self) -> pd.DataFrame:
        """The table that a notebook shows."""
        return next(iter(self.tables.values()), self.chains)

    def _get(self, name: str) -> Any:
        if name in self._unread:
            self._held[name] = self._unread[name]()
            del self._unread[name]
        return self._held[name]

    def _hold_network(self, network: Network) -> None:
        self._held["network"] = network
        self.summary |= describe(network)


def chains_in_all(summary: Mapping[str, Any]) -> int:
    """A fit's `chains` are as they were asked for, which is for each generation or number of blocks."""
    return int(summary.get("chains_total", summary.get("chains", 0)))


def describe(network: Network) -> dict[str, Any]:
    """The entries of a summary that identify the network."""
    return {
        "source": network.source,
        "fingerprint": network.fingerprint,
        "directed": network.directed,
        "n_vertices": network.n_vertices,
        "n_edges": network.n_edges,
    }


def _table_file(name: str) -> str:
    return f"data/table-{name}.parquet"


def _inside(folder: Folder, name: str) -> str:
    """A name from a folder's own listing, which must not lead out of it."""
    if name.startswith("/") or "\\" in name or ":" in name or ".." in name.split("/"):
        raise InputError(f"{folder / CONTENTS} is damaged: it lists {name!r}, which is outside the folder.")
    return name
