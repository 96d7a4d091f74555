"""Which run a folder belongs to: the same one resumes, and any other is refused."""

import hashlib
import json
from dataclasses import replace
from typing import Any

from distsbm.engine.store import ChainStore, erase
from distsbm.errors import InputError
from distsbm.results.base import SUMMARY, Provenance
from distsbm.results.claim import CONTENTS, MANIFEST, START_AFRESH, refuse_foreign
from distsbm.results.encoding import FORMAT_VERSION, DamagedFile, damaged, json_bytes, plain, read_json
from distsbm.results.folder import Folder
from distsbm.version import __version__

STATE = "run"
"""The sub-folder that holds what is needed to resume."""


def identify(folder: Folder | None, kind: str, fingerprint: str, settings: dict[str, Any]) -> Provenance:
    """The provenance of the run that the folder holds, if it is this one, or else of a new run."""
    # Leaving out what is None lets a later release add a setting and still recognise this run.
    given = {name: value for name, value in json.loads(json_bytes(settings)).items() if value is not None}
    identity = {"kind": kind, "fingerprint": fingerprint, "settings": given}
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:32]
    provenance = Provenance(digest=digest, settings=plain(settings))
    if folder is None:
        return provenance
    refuse_foreign(folder)
    if (earlier := _manifest(folder, "run_id", "digest", *identity)) is not None:
        difference = _difference(earlier, identity)
        if not difference:
            return Provenance(earlier["run_id"], earlier["digest"], provenance.settings)
        if _holds_work(folder):
            raise _refusal(folder, f"a run {difference}")
        erase(folder / STATE)
    elif folder.has(CONTENTS):
        saved = _saved_provenance(folder, CONTENTS)
        if saved.digest != digest:
            raise _refusal(folder, "a result from another network or other settings")
        provenance = replace(provenance, run_id=saved.run_id)
    header = {"format_version": FORMAT_VERSION, "version": __version__}
    folder.write(MANIFEST, json_bytes(header | {"run_id": provenance.run_id, "digest": digest} | identity))
    return provenance


def _manifest(folder: Folder, *needed: str) -> dict[str, Any] | None:
    """None if there is none, or if it is damaged and a saved result can say which run this is."""
    try:
        return read_json(folder, MANIFEST, *needed) if folder.has(MANIFEST) else None
    except DamagedFile:
        _saved_provenance(folder, MANIFEST)
        return None


def _saved_provenance(folder: Folder, needed_for: str) -> Provenance:
    try:
        return Provenance.of(read_json(folder, CONTENTS, "provenance")["provenance"])
    except DamagedFile as error:
        raise damaged(folder, needed_for, remedy=START_AFRESH) from error


def _difference(earlier: dict[str, Any], identity: dict[str, Any]) -> str:
    if earlier["kind"] != identity["kind"]:
        return f"of another kind ({earlier['kind']})"
    if earlier["fingerprint"] != identity["fingerprint"]:
        return "on another network"
    before, now = earlier["settings"], identity["settings"]
    changes = [
        f"{name} was {json.dumps(before.get(name))}, and is now {json.dumps(now.get(name))}"
        for name in before | now
        if before.get(name) != now.get(name)
    ]
    return f"with other settings ({'; '.join(changes)})" if changes else ""


def _holds_work(folder: Folder) -> bool:
    has_jobs = any((folder / name).has(MANIFEST) for name in folder.names())
    return has_jobs or folder.has(SUMMARY) or ChainStore(folder / STATE).holds_work


def _refusal(folder: Folder, held: str) -> InputError:
    return InputError(f"{folder} holds {held}. Give another --out, or delete that folder to start afresh.")
