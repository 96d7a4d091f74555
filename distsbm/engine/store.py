"""The chains of one job, stored as they arrive.

`chains-N.npz` holds the chains that arrived together: their records as JSON, their labels and their
traces. A later file overrides an earlier one. `arrays-N-C.npz` holds the further arrays of chain C, and
`checkpoint-C.npz` the latest snapshot of a chain that has not ended. The name of the empty
`generations-N.npz` says that later generations have begun, with N chains each.
"""

import json
import math
import re
import time
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from distsbm.adjacency import Floats, Indices
from distsbm.common.chain import Arrays, ChainOutcome
from distsbm.engine.mirror import Mirror
from distsbm.engine.records import DONE, STOPPED, ChainRecord, Checkpoint, Ending
from distsbm.engine.scratch import Scratch
from distsbm.errors import InputError, notices
from distsbm.results.encoding import ARRAY_DAMAGE, arrays_bytes, arrays_from
from distsbm.results.folder import Folder
from distsbm.version import __version__

_FILE = re.compile(r"(chains|arrays|checkpoint|generations)-(\d+)(?:-\d+)?\.npz")
_DAMAGE = (*ARRAY_DAMAGE, FileNotFoundError)
_MERGED_SECONDS, _MERGED_BYTES = 30.0, 2**18
"""On a remote store, chains are added to one file until it is so old or so large."""
_NOTE = "distsbm_note"


class _Shard(NamedTuple):
    number: int
    closes: float
    records: list[dict[str, Any]]
    labels: list[Indices]
    traces: list[Floats]


class ChainStore:
    """Holds a few numbers of each chain in memory, and reads labels, traces and arrays on demand.

    Unless `keep_all_arrays`, a chain's arrays are kept only if fewer than `kept` chains of lower index are
    as good. That is enough to know the best `kept` of the first n chains, for any n, and grows as log n.
    `code` is a digest of the source that runs the chains, by which checkpoints are told from others'.
    """

    def __init__(
        self,
        files: Folder | Mirror | Scratch,
        *,
        keep_all_arrays: bool = False,
        kept: int = 1,
        code: str = "",
    ) -> None:
        self._code = code
        self.records: dict[int, ChainRecord] = {}
        self.durable = not isinstance(files, Scratch)
        self._open: _Shard | None = None
        self._files = files
        self._keep_all_arrays, self._kept = keep_all_arrays, kept
        self._shard_of: dict[int, int] = {}
        self._with_arrays: set[int] = set()
        self._checkpointed: set[int] = set()
        self._next_shard = self._generation_size = 0
        if not isinstance(files, Scratch):
            self._read_earlier(files.folder if isinstance(files, Mirror) else files)

    @property
    def holds_work(self) -> bool:
        return bool(self._checkpointed) or any(r.objective is not None for r in self.records.values())

    def check_generations(self, size: int, generations: int) -> None:
        """Refuse a run in which a stored chain would belong to another generation than it did."""
        begun = self._checkpointed | self.records.keys()
        if self._generation_size:
            if size == self._generation_size or (generations == 1 and size < self._generation_size):
                return
            held, fitting = f"generations of {self._generation_size:,} chains", self._generation_size
        elif generations > 1 and max(begun, default=-1) >= size:
            held, fitting = f"{max(begun) + 1:,} independent chains", max(begun) + 1
        else:
            return
        raise InputError(
            f"{self._files} holds {held}, which --chains {size} would count otherwise. Give --chains "
            f"{fitting} to go on with them, or another --out."
        )

    def mark_generations(self, size: int) -> None:
        if not self._generation_size:
            self._generation_size = size
            self._files.write(f"generations-{size}.npz", arrays_bytes({}))

    def add(self, endings: Iterable[Ending]) -> None:
        """Store chains in one write. Each replaces what it stored earlier, unless that was a better stop."""
        endings, replaced = sorted(endings, key=lambda ending: ending.chain), []
        shard, _, records, labels, traces = self._shard_for(endings)
        earlier = len(records)
        for ending in endings:
            record, outcome = ChainRecord.of(ending), ending.outcome
            if self._stopped_better(record):
                continue
            if record.chain in self._with_arrays:
                self._with_arrays.remove(record.chain)
                replaced.append(_arrays_file(self._shard_of[record.chain], record.chain))
            if outcome is not None and outcome.arrays and self._may_be_best(record):
                self._files.write(_arrays_file(shard, record.chain), arrays_bytes(outcome.arrays))
                self._with_arrays.add(record.chain)
            labels.append(np.asarray(outcome.labels if outcome else [], np.int32))
            traces.append(np.asarray(outcome.trace if outcome else [], np.float64).reshape(-1, 3))
            self.records[record.chain], self._shard_of[record.chain] = record, shard
            sizes = {"n_labels": len(labels[-1]), "n_steps": len(traces[-1])}
            records.append(asdict(record) | sizes | {"has_arrays": record.chain in self._with_arrays})
        if records[earlier:]:
            joined = np.concatenate(labels)
            narrow = joined.astype(np.min_scalar_type(-1 - int(joined.max(initial=0))))
            content = _noted({"labels": narrow, "traces": np.concatenate(traces)}, records)
            self._files.write(_shard_file(shard), content)
            self._open = (
                self._open if isinstance(self._files, Mirror) and len(content) < _MERGED_BYTES else None
            )
        for name in replaced:
            self._files.remove(name)
        for stored in records[earlier:]:
            if stored["status"] == DONE:
                self.drop_checkpoint(stored["chain"])

    def paths(self, chains: Iterable[int]) -> Iterator[tuple[int, Indices, Floats]]:
        """The labels and trace of each of the chains, in the order in which they were stored."""
        wanted = set(chains)
        for shard in sorted({self._shard_of[chain] for chain in wanted}):
            arrays, records = _unnoted(self._files.read(_shard_file(shard)))
            label_start = step_start = 0
            for stored in records:
                labels = arrays["labels"][label_start : label_start + stored["n_labels"]]
                trace = arrays["traces"][step_start : step_start + stored["n_steps"]]
                label_start, step_start = label_start + len(labels), step_start + len(trace)
                if stored["chain"] in wanted and self._shard_of[stored["chain"]] == shard:
                    yield stored["chain"], labels.astype(np.int32), trace.copy()

    def outcomes(self, chains: Iterable[int]) -> Iterator[tuple[int, ChainOutcome]]:
        """Like `paths`, with everything else that was kept of each chain."""
        for chain, labels, trace in self.paths(chains):
            record, arrays = self.records[chain], {}
            assert record.objective is not None and record.n_blocks is not None
            if chain in self._with_arrays:
                arrays = arrays_from(self._files.read(_arrays_file(self._shard_of[chain], chain)))
            stopped = record.status == STOPPED
            yield (
                chain,
                ChainOutcome(
                    record.objective, record.n_blocks, labels, trace, arrays, record.metrics, stopped
                ),
            )

    def save_checkpoint(self, chain: int, checkpoint: Checkpoint) -> None:
        note = {"seconds": checkpoint.seconds, "version": __version__, "code": self._code}
        self._files.write(_checkpoint_file(chain), _noted(checkpoint.arrays, note))
        self._checkpointed.add(chain)

    def checkpoint(self, chain: int) -> Checkpoint | None:
        """The chain's latest snapshot, unless it is damaged or other code took it.

        The releases that did not note their code are the exception: each method migrates their snapshots.
        """
        if chain not in self._checkpointed:
            return None
        try:
            arrays, note = _unnoted(self._files.read(_checkpoint_file(chain)))
        except _DAMAGE:
            return None
        return Checkpoint(arrays, note["seconds"]) if note.get("code", self._code) == self._code else None

    def drop_checkpoint(self, chain: int) -> None:
        if chain in self._checkpointed:
            self._checkpointed.remove(chain)
            self._files.remove(_checkpoint_file(chain))

    def _shard_for(self, endings: list[Ending]) -> _Shard:
        shard = self._open
        if (
            shard is None
            or time.monotonic() > shard.closes
            or any(self._shard_of.get(each.chain) == shard.number for each in endings)
        ):
            shard = self._open = _Shard(self._next_shard, time.monotonic() + _MERGED_SECONDS, [], [], [])
            self._next_shard += 1
        return shard

    def _objective(self, chain: int) -> float:
        record = self.records.get(chain)
        return math.inf if record is None or record.objective is None else record.objective

    def _stopped_better(self, record: ChainRecord) -> bool:
        """Never for pooled chains: their later stop has more draws, whatever its objective."""
        worse = self._objective(record.chain) < (record.objective or 0.0)
        return record.status == STOPPED and worse and not self._keep_all_arrays

    def _may_be_best(self, record: ChainRecord) -> bool:
        return self._keep_all_arrays or self._kept > sum(
            other < record.chain
            and self.records[other].status == DONE
            and self._objective(other) <= (record.objective or 0.0)
            for other in self._with_arrays
        )

    def _read_earlier(self, folder: Folder) -> None:
        """Whatever is damaged is dropped, so that its chains run again."""
        names = set(folder.sweep())
        matches = [match for name in names if (match := _FILE.fullmatch(name))]
        if isinstance(self._files, Mirror):
            self._files.fetch(match[0] for match in matches)
        self._checkpointed = {int(match[2]) for match in matches if match[1] == "checkpoint"}
        self._generation_size = next((int(match[2]) for match in matches if match[1] == "generations"), 0)
        for shard in sorted(int(match[2]) for match in matches if match[1] == "chains"):
            self._next_shard = shard + 1
            arrays = self._intact(folder, _shard_file(shard))
            for stored in json.loads(arrays[_NOTE].tobytes()) if arrays else ():
                chain, has_arrays = stored["chain"], stored.pop("has_arrays")
                own = _arrays_file(shard, chain)
                if not has_arrays or (own in names and self._intact(folder, own)):
                    del stored["n_labels"], stored["n_steps"]
                    self.records[chain], self._shard_of[chain] = ChainRecord(**stored), shard
                    (self._with_arrays.add if has_arrays else self._with_arrays.discard)(chain)

    def _intact(self, folder: Folder, name: str) -> Arrays | None:
        try:
            return arrays_from(self._files.read(name))
        except _DAMAGE:
            notices.warning(f"{folder / name} is damaged; its chains will run again.")
            self._files.remove(name)
            return None


def erase(folder: Folder) -> None:
    """Delete the files of a store."""
    for name in filter(_FILE.fullmatch, folder.names()):
        folder.remove(name)


def _noted(arrays: Arrays, note: Any) -> bytes:
    return arrays_bytes({**arrays, _NOTE: np.frombuffer(json.dumps(note).encode(), np.uint8)})


def _unnoted(content: bytes) -> tuple[Arrays, Any]:
    arrays = arrays_from(content)
    note = json.loads(arrays.pop(_NOTE).tobytes())
    return arrays, note


def _shard_file(shard: int) -> str:
    return f"chains-{shard:06}.npz"


def _arrays_file(shard: int, chain: int) -> str:
    return f"arrays-{shard:06}-{chain}.npz"


def _checkpoint_file(chain: int) -> str:
    return f"checkpoint-{chain}.npz"
