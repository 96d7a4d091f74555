"""For the site: the reference shows docstrings as they are at run time, with their shared parts."""

import inspect
from importlib import import_module

import griffe


class RunTimeDocstrings(griffe.Extension):
    def on_package(self, *, pkg, **_):
        import distsbm

        names = [name for name in distsbm.__all__ if name not in ("plots", "tl", "__version__")]
        plots = import_module("distsbm.plots")
        for thing in [
            *(getattr(distsbm, name) for name in names),
            *(getattr(plots, name) for name in plots.__all__),
        ]:
            pkg[
                f"{thing.__module__}.{thing.__name__}".removeprefix("distsbm.")
            ].docstring.value = inspect.getdoc(thing)
