"""MLflow's SQL stores: making a SQLite file, and looking at a store before MLflow opens it.

MLflow migrates an older store as it opens it, without asking, and the MLflow that made the store can then no
longer read it. So `check_store` comes first. It only reads, and does not import MLflow.
"""

import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import sqlalchemy
from alembic.migration import MigrationContext

from distsbm.tracking.location import QUIET_SETTINGS, database_path, database_uri, without_secrets

CONNECT_SECONDS = 10
_DRIVERS_WITH_TIMEOUT = ("psycopg", "psycopg2", "pymysql", "mysqldb")


class OtherSchema(Exception):
    """The store is in use, and its tables are not those of the installed MLflow."""


class _Schema(NamedTuple):
    revision: str | None
    in_use: bool
    """MLflow adds its default experiment last, so a store whose creation was cut short is not in use."""


def check_store(uri: str, cache: Path | None) -> None:
    """Raise `OtherSchema` for a store that MLflow would migrate or refuse, or the driver's error."""
    found = _schema(uri)
    if found.in_use:
        with _template(cache) as template:
            if found.revision != _schema(database_uri(template)).revision:
                raise OtherSchema(
                    f"it was not made by the MLflow that is installed here ({metadata.version('mlflow')}), "
                    "and is left as it is"
                )


def how_to_upgrade(uri: str) -> str:
    shown = f"'{uri}'" if database_path(uri) and "'" not in uri else "URI"
    return (
        f"If it is older, back it up and run `mlflow db upgrade {without_secrets(shown)}`, after which the "
        "older MLflow cannot open it; if it is newer, upgrade MLflow here"
    )


def create_database(database: Path, cache: Path | None) -> None:
    """MLflow's migrations take seconds, take no lock, and leave a broken file if cut short.

    So the file is built from an empty one that is kept in `cache`, and in the system's temporary folder: a
    process that is killed meanwhile cannot clear its draft away.
    """
    from mlflow import MlflowClient

    database.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, database.name)
        with _template(cache) as template:
            if not _schema(database_uri(template)).in_use:  # an experiment would name another folder
                shutil.copyfile(template, draft)
        MlflowClient(database_uri(draft)).search_experiments(max_results=1)
        _put_in_place(draft, database)


def _put_in_place(draft: Path, database: Path) -> None:
    """Whole or not at all, and not over a store that another run has made since."""
    with tempfile.TemporaryDirectory(prefix=f"{database.name}.", dir=database.parent) as folder:
        nearby = shutil.copyfile(draft, Path(folder, database.name))  # links do not cross file systems
        try:
            with suppress(FileExistsError):
                os.link(nearby, database)
        except OSError:  # a file system without hard links
            nearby.replace(database)


def _schema(uri: str) -> _Schema:
    url = sqlalchemy.make_url(uri)
    timed = url.get_driver_name() in _DRIVERS_WITH_TIMEOUT and "connect_timeout" not in url.query
    options = {"connect_timeout": CONNECT_SECONDS} if timed else {}
    engine = sqlalchemy.create_engine(url, connect_args=options, poolclass=sqlalchemy.NullPool)
    with engine.connect() as connection:
        any_row = sqlalchemy.select(1).select_from(sqlalchemy.table("experiments")).limit(1)
        in_use = sqlalchemy.inspect(connection).has_table("experiments") and connection.scalar(any_row)
        return _Schema(MigrationContext.configure(connection).get_current_revision(), bool(in_use))


@contextmanager
def _template(cache: Path | None) -> Iterator[Path]:
    """A SQLite file with the tables of the installed MLflow."""
    name = f"mlflow-{metadata.version('mlflow')}-tables.db"
    if cache is not None and _is_sound(cache / name):
        yield cache / name
        return
    with tempfile.TemporaryDirectory() as folder:
        _make_tables(made := Path(folder, name))
        if cache is not None:
            with suppress(OSError):
                Path(shutil.copy(made, cache / f"{name}.{os.getpid()}")).replace(cache / name)
        yield made


def _make_tables(database: Path) -> None:
    """`mlflow db upgrade` makes the tables alone. Where it cannot start from nothing, a client makes them."""
    client = "import sys, mlflow; mlflow.MlflowClient(sys.argv[1]).search_experiments()"
    for arguments in ["-m", "mlflow", "db", "upgrade"], ["-c", client]:
        line = [sys.executable, "-P", *arguments, database_uri(database)]
        ran = subprocess.run(line, capture_output=True, text=True, env=os.environ | QUIET_SETTINGS)
        if not ran.returncode:
            return
        database.unlink(missing_ok=True)
    raise RuntimeError(f"MLflow cannot make a database: {''.join(ran.stderr.splitlines()[-1:])}")


def _is_sound(database: Path) -> bool:
    with suppress(OSError, sqlite3.Error):
        if database.stat().st_size:
            with closing(sqlite3.connect(database)) as store:
                return bool(store.execute("PRAGMA quick_check").fetchone()[0] == "ok")
    return False
