"""Find the block structure of large networks, and the number of blocks, with stochastic block models.

Names are imported on first use, so that `import distsbm` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from distsbm.errors import DistsbmError, DistsbmWarning, InputError
from distsbm.version import __version__

if TYPE_CHECKING:
    from distsbm import plots as plots
    from distsbm import tl as tl
    from distsbm.analysis.comparison import Comparison as Comparison
    from distsbm.api.compare import compare as compare
    from distsbm.api.evaluate import evaluate as evaluate
    from distsbm.api.features import features as features
    from distsbm.api.fit import fit as fit
    from distsbm.api.overlap import overlap as overlap
    from distsbm.api.sample import sample as sample
    from distsbm.api.score import score as score
    from distsbm.api.study import study as study
    from distsbm.estimator import BlockModel as BlockModel
    from distsbm.generators.recipes import generate as generate
    from distsbm.network import Network as Network
    from distsbm.quakes.build import quake_network as quake_network
    from distsbm.readers.read import read_network as read_network
    from distsbm.results.base import Result as Result
    from distsbm.results.evaluate import EvaluateResult as EvaluateResult
    from distsbm.results.features import FeaturesResult as FeaturesResult
    from distsbm.results.fit import FitResult as FitResult
    from distsbm.results.load import load as load
    from distsbm.results.overlap import OverlapResult as OverlapResult
    from distsbm.results.partition import PartitionResult as PartitionResult
    from distsbm.results.sample import SampleResult as SampleResult
    from distsbm.results.study import StudyResult as StudyResult

_HOMES = {
    "BlockModel": "estimator",
    "Comparison": "analysis.comparison",
    "Network": "network",
    "EvaluateResult": "results.evaluate",
    "FeaturesResult": "results.features",
    "FitResult": "results.fit",
    "OverlapResult": "results.overlap",
    "PartitionResult": "results.partition",
    "Result": "results.base",
    "SampleResult": "results.sample",
    "StudyResult": "results.study",
    "compare": "api.compare",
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

__all__ = ["DistsbmError", "DistsbmWarning", "InputError", "__version__", "plots", "tl", *_HOMES]


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        if name in ("plots", "tl"):
            return import_module(f"distsbm.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'distsbm' has no attribute {name!r}")
        return getattr(import_module(f"distsbm.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
