"""Whether the stored command of a fit, run in a new process, gives the same memberships.

python -m benchmarks.repeating [--quick]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import main
from tests.repeating import cases, repeats


def run(*words):
    subprocess.run([sys.executable, "-m", "distsbm", *words], check=True, capture_output=True)


def every_kind(quick):
    with tempfile.TemporaryDirectory() as name:
        for kind, (source, settings) in cases(Path(name), 60 if quick else 300).items():
            same = repeats(source, settings, Path(name, f"out-{kind}"), run)
            yield f"{kind}: {'the same' if same else 'DIFFERENT'}"


if __name__ == "__main__":
    main(__doc__, [every_kind])
