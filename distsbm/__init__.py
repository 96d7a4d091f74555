"""Find the block structure of large networks, and the number of blocks, with stochastic block models.

Names are imported on first use, so that `import distsbm` is quick.
"""

from importlib import import_module
from typing import Any

from distsbm.errors import DistsbmError, InputError
from distsbm.version import __version__

_HOMES = {
    "BlockModel": "estimator",
    "Network": "network",
    "evaluate": "api.evaluate",
    "features": "api.features",
    "fit": "api.fit",
    "generate": "generators.recipes",
    "load": "results.load",
    "overlap": "api.overlap",
    "quake_network": "quakes.build",
    "read_network": "readers.read",
    "sample": "api.sample",
    "score": "api.score",
    "study": "api.study",
}

__all__ = ["DistsbmError", "InputError", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'distsbm' has no attribute {name!r}")
    return getattr(import_module(f"distsbm.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
