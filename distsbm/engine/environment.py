"""What, beside its inputs, decides the last bits of a chain."""

import hashlib
import platform
from collections.abc import Mapping
from importlib import metadata

from distsbm.version import __version__

CPU = "CPU features"


def environment() -> dict[str, str]:
    from llvmlite import binding

    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:
        features = platform.machine()
    found = {name: metadata.version(name) for name in ("numba", "llvmlite", "numpy", "scipy")}
    cpu = f"{binding.get_host_cpu_name()} {hashlib.sha256(features.encode()).hexdigest()[:6]}"
    return {"distsbm": __version__, **found, CPU: cpu}


def differences(one: Mapping[str, str], two: Mapping[str, str]) -> str:
    return ", ".join(f"{name} ({one[name]} and {two[name]})" for name in one if one[name] != two[name])
