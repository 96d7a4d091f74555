"""Run a command in network, process and mount namespaces of its own."""

import os
import shutil
import subprocess

import pytest

UNSHARE = ["unshare", "--net", "--pid", "--fork", "--mount-proc", "--kill-child"]


def require(*programs):
    """Skip the test, or fail it under CI, unless namespaces can be made and the programs are there."""
    missing = [program for program in ("unshare", "ip", *programs) if not shutil.which(program)]
    if missing or subprocess.run([*UNSHARE, "true"], capture_output=True).returncode:
        reason = f"needs {', '.join(missing)}" if missing else "needs permission to make namespaces"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def isolated(script, *arguments, **options):
    """Run a shell script where there is only loopback. Whatever it leaves running ends with it."""
    line = [
        *UNSHARE,
        "bash",
        "-c",
        f"ip link set lo up || exit\n{script}\nexit $?",
        "bash",
        *map(str, arguments),
    ]
    return subprocess.run(line, capture_output=True, text=True, timeout=900, **options)
