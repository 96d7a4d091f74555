"""The parts of numba's inner workings on which the kernels' compiler relies."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.codegen import JITCodeLibrary

import distsbm
from distsbm._jit.internals import compiler
from distsbm._jit.second_core import alongside
from distsbm.common import source_digest


def test_numba_calls_every_override(monkeypatch):
    def doubled(values):
        for index in range(len(values)):
            values[index] *= 2

    pipeline = compiler(3, vectorise=True, alone=True)
    kernel, values = numba.njit(doubled, pipeline_class=pipeline, _nrt=False), np.ones(3)
    kernel(np.ones(1))
    library = type(kernel.overloads[kernel.signatures[0]].library)
    overrides, called = (
        [name for name in vars(library) if not name.startswith("__") and name != "_abc_impl"],
        set(),
    )
    for name in overrides:
        assert hasattr(JITCodeLibrary, name)

        def noting(*arguments, name=name, method=getattr(library, name)):  # noqa: B008
            called.add(name)
            return method(*arguments)

        monkeypatch.setattr(library, name, noting)
    numba.njit(doubled, pipeline_class=pipeline, _nrt=False)(values)
    assert called == set(overrides) and len(overrides) == 3
    assert values.tolist() == [2, 2, 2]


def note_the_process(path):
    Path(path).write_text(str(os.getpid()))


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_a_second_process_starts_only_when_something_is_compiled(tmp_path):
    kernel, note = numba.njit(lambda: 1), tmp_path / "note"
    with alongside(note_the_process, str(note)):
        kernel()
    assert int(note.read_text()) != os.getpid()
    note.unlink()
    with alongside(note_the_process, str(note)):
        kernel()
    assert not note.exists()


@pytest.mark.parametrize(
    "statement",
    [
        "from distsbm.part.callee import inner",
        "from distsbm.part import callee",
        "import distsbm.part.callee as callee",
        "from .part.callee import (\n    inner,\n)",
        "from .part import inner",
        "def late():\n    try:\n        pass\n    finally:\n        from distsbm.part import callee",
    ],
)
def test_the_digest_follows_every_form_of_import(statement, tmp_path, monkeypatch):
    (part := tmp_path / "distsbm" / "part").mkdir(parents=True)
    monkeypatch.setattr(source_digest, "_PACKAGE", part.parent)
    (part / "__init__.py").write_text("from .callee import inner")
    (caller := part.parent / "caller.py").write_text(statement)
    digests = []
    for edited, value in ("callee", 1), ("other", 1), ("callee", 2):
        (part / f"{edited}.py").write_text(f"inner = {value}")
        digests.append(source_digest.source_digest.__wrapped__(str(caller)))
    assert digests[0] == digests[1] != digests[2]


PROGRAM = "from distsbm.caller import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


@pytest.mark.slow
def test_the_cache_serves_unchanged_code_and_notices_an_edit_to_a_callee_in_another_file(tmp_path):
    package = shutil.copytree(Path(distsbm.__file__).parent, tmp_path / "distsbm")
    start = "from distsbm._jit.decorators import kernel\n"
    (package / "caller.py").write_text(
        f"{start}from distsbm.callee import inner\n@kernel\ndef outer(): return inner()"
    )
    environment, printed = os.environ | {"DISTSBM_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(tmp_path)}, []
    for value in 1, 1, 22:
        (package / "callee.py").write_text(f"{start}@kernel\ndef inner(): return {value}")
        printed.append(
            subprocess.check_output([sys.executable, "-P", "-c", PROGRAM], env=environment).split()
        )
    assert printed == [[b"1", b"0"], [b"1", b"1"], [b"22", b"0"]]
