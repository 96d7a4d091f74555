"""MLflow's SQLite file: making one, and adding a chain to it in one transaction.

Through MLflow's client a chain takes eight transactions and many queries, most of its cost. The rows written
here are those that the client would write, which a test checks. Where they do not fit, the client takes over.
"""

import os
import shutil
import sqlite3
import tempfile
import uuid
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import mlflow
from mlflow.entities import Metric, Param

from distsbm.tracking.location import TEMPLATES_VARIABLE, database_uri

_METRIC = "(run_uuid, key, value, timestamp, step, is_nan) VALUES (?, ?, ?, ?, ?, 0)"
_NEWER = "(excluded.step, excluded.timestamp, excluded.value) > (step, timestamp, value)"


def create_database(database: Path) -> None:
    """MLflow's migrations take seconds, take no lock, and leave a broken file if cut short.

    So the file is built aside, and an empty one is kept among the cached kernels for the next time.
    """
    database.parent.mkdir(parents=True, exist_ok=True)
    cache = os.environ.get(TEMPLATES_VARIABLE)
    template = Path(cache, f"mlflow-{mlflow.__version__}.db") if cache else None
    with tempfile.TemporaryDirectory(prefix=f"{database.name}.", dir=database.parent) as folder:
        draft = Path(folder, database.name)
        if template is None or not _copied(template, draft):
            mlflow.MlflowClient(database_uri(draft)).search_experiments(max_results=1)
            with suppress(OSError):
                if template is not None:
                    Path(shutil.copy(draft, template.with_suffix(f".{os.getpid()}"))).replace(template)
        try:
            with suppress(FileExistsError):
                os.link(draft, database)
        except OSError:  # a file system without hard links
            draft.replace(database)


def _copied(template: Path, draft: Path) -> bool:
    with (
        suppress(OSError, sqlite3.Error),
        closing(sqlite3.connect(shutil.copyfile(template, draft))) as store,
        store,
    ):
        store.execute("UPDATE experiments SET artifact_location = ?", [str(Path("mlruns", "0").absolute())])
        if store.execute("PRAGMA quick_check").fetchone()[0] == "ok":
            return True
    draft.unlink(missing_ok=True)
    return False


class Rows:
    def __init__(self, database: Path) -> None:
        self._store = sqlite3.connect(database, timeout=20)

    def add_run(
        self,
        parent: str,
        name: str,
        status: str,
        times: tuple[int, int],
        tags: Mapping[str, str],
        params: Sequence[Param],
        points: Sequence[Metric],
    ) -> str | None:
        """A finished run in its parent's experiment. Returns its id, if it could be added."""
        run = uuid.uuid4().hex
        try:
            with self._store:
                cursor = self._store.execute("SELECT * FROM runs WHERE run_uuid = ?", [parent])
                row: dict[str, Any] = dict(
                    zip((column[0] for column in cursor.description), cursor.fetchone(), strict=True)
                )
                row |= {
                    "run_uuid": run,
                    "name": name,
                    "status": status,
                    "start_time": times[0],
                    "end_time": times[1],
                }
                row["artifact_uri"] = row["artifact_uri"].replace(parent, run)
                self._store.execute(f"INSERT INTO runs VALUES ({', '.join('?' * len(row))})", [*row.values()])
                for table, pairs in (
                    ("tags", {**tags, "mlflow.runName": name}),
                    ("params", {each.key: each.value for each in params}),
                ):
                    rows = [(run, *pair) for pair in pairs.items()]
                    self._store.executemany(
                        f"INSERT INTO {table} (run_uuid, key, value) VALUES (?, ?, ?)", rows
                    )
                self._insert(run, points)
        except sqlite3.Error:
            return None
        return run

    def add_points(self, run: str, points: Sequence[Metric]) -> bool:
        try:
            with self._store:
                self._insert(run, points)
        except sqlite3.Error:
            return False
        return True

    def _insert(self, run: str, points: Sequence[Metric]) -> None:
        rows = [(run, point.key, point.value, point.timestamp, point.step) for point in points]
        self._store.executemany(f"INSERT INTO metrics {_METRIC}", rows)
        self._store.executemany(
            f"INSERT INTO latest_metrics {_METRIC} ON CONFLICT (key, run_uuid) DO UPDATE SET "
            f"value = excluded.value, timestamp = excluded.timestamp, step = excluded.step WHERE {_NEWER}",
            rows,
        )
