"""What a stored run began with, which a later release might change: its weight model and its cap."""

import os
from contextlib import suppress
from typing import Any

from distsbm.api.weight_choice import Choice
from distsbm.errors import InputError
from distsbm.network import Network
from distsbm.results.base import SUMMARY, Result
from distsbm.results.claim import MANIFEST
from distsbm.results.encoding import read_json
from distsbm.results.folder import Folder


def stored_choice(stored: Any, network: Network, model: str) -> Choice | None:
    """That of a result, or of the run in a folder, if it is of this network and this model of presence."""
    if isinstance(stored, Result):
        return _choice_in(stored.summary, model) if _is_of(stored.summary, network) else None
    if not isinstance(stored, str | os.PathLike | Folder):
        return None
    with suppress(InputError):  # whoever opens the folder next says what is wrong with it
        folder = Folder(stored)
        if _is_of(record := _record(folder), network):
            jobs = [folder / name for name in folder.names()] if record["kind"] == "evaluate" else [folder]
            return next(filter(None, (_choice_in(_record(job), model) for job in jobs)), None)
    return None


def stored_cap(stored: Any, network: Network) -> int | None:
    """The `max_blocks` of the run in a folder, if it is of this network."""
    with suppress(InputError):
        if isinstance(stored, str | os.PathLike | Folder) and _is_of(
            record := _record(Folder(stored)), network
        ):
            return record.get("max_blocks")
    return None


def _record(folder: Folder) -> dict[str, Any]:
    """The summary, or else what an unfinished run knows of itself."""
    if folder.is_file():
        return {}
    if folder.has(SUMMARY):
        return read_json(folder, SUMMARY, "kind")
    if not folder.has(MANIFEST):
        return {}
    manifest = read_json(folder, MANIFEST, "kind", "settings")
    return dict(manifest | manifest["settings"])


def _is_of(record: dict[str, Any], network: Network) -> bool:
    return record.get("fingerprint") == network.fingerprint


def _choice_in(record: dict[str, Any], model: str) -> Choice | None:
    if record.get("model") not in (("bernoulli", "poisson") if model == "auto" else (model,)):
        return None
    if record.get("weight_model") is None and record["model"] == "bernoulli":
        return None
    return Choice(record.get("weight_model") or "poisson", record.get("weight_choice") or "")
