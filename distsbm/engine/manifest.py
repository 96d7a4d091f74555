"""Which run a folder belongs to: the same one resumes, and any other is refused."""

import hashlib
import json
from typing import Any

from distsbm.engine.store import ChainStore, erase
from distsbm.errors import InputError
from distsbm.results.base import SUMMARY, Provenance
from distsbm.results.claim import CONTENTS, MANIFEST, refuse_foreign
from distsbm.results.encoding import FORMAT_VERSION, json_bytes, plain, read_json
from distsbm.results.folder import Folder
from distsbm.version import __version__

STATE = "run"
"""The sub-folder that holds what is needed to resume."""


def identify(folder: Folder | None, kind: str, fingerprint: str, settings: dict[str, Any]) -> Provenance:
    """The provenance of the run that the folder holds, if it is this one, or else of a new run."""
    identity = {"kind": kind, "fingerprint": fingerprint, "settings": json.loads(json_bytes(settings))}
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:32]
    provenance = Provenance(digest=digest, settings=plain(settings))
    if folder is None:
        return provenance
    refuse_foreign(folder)
    if folder.has(MANIFEST):
        earlier = read_json(folder, MANIFEST)
        difference = _difference(earlier, identity)
        if not difference:
            return Provenance(earlier["run_id"], earlier["digest"], provenance.settings)
        if _holds_work(folder):
            raise _refusal(folder, f"a run {difference}")
        erase(folder / STATE)
    elif folder.has(CONTENTS):
        saved = Provenance(**read_json(folder, CONTENTS)["provenance"])
        if saved.digest != digest:
            raise _refusal(folder, "a result from another network or other settings")
        provenance = saved
    header = {"format_version": FORMAT_VERSION, "version": __version__}
    folder.write(MANIFEST, json_bytes(header | {"run_id": provenance.run_id, "digest": digest} | identity))
    return provenance


def _difference(earlier: dict[str, Any], identity: dict[str, Any]) -> str:
    if earlier["kind"] != identity["kind"]:
        return f"of another kind ({earlier['kind']})"
    if earlier["fingerprint"] != identity["fingerprint"]:
        return "on another network"
    before, now = earlier["settings"], identity["settings"]
    # A setting that an older version did not have does not keep its runs from resuming.
    names = before | now if earlier["version"] == __version__ else before
    changes = [
        f"{name} was {json.dumps(before.get(name))}, and is now {json.dumps(now.get(name))}"
        for name in names
        if before.get(name) != now.get(name)
    ]
    return f"with other settings ({'; '.join(changes)})" if changes else ""


def _holds_work(folder: Folder) -> bool:
    has_jobs = any((folder / name).has(MANIFEST) for name in folder.names())
    return has_jobs or folder.has(SUMMARY) or ChainStore(folder / STATE).holds_work


def _refusal(folder: Folder, held: str) -> InputError:
    return InputError(f"{folder} holds {held}. Give another --out, or delete that folder to start afresh.")
