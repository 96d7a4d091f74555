"""A digest of a module's source and of all the package's code that it can reach."""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


@cache
def source_digest(filename: str) -> str:
    """It follows import statements of every form, at any depth of the code."""
    reached, waiting = set[Path](), [Path(filename)]
    while waiting:
        if (path := waiting.pop()) not in reached and path.is_file():
            reached.add(path)
            waiting += _imported(path)
    return hashlib.sha256(b"".join(sorted(path.read_bytes() for path in reached))).hexdigest()[:16]


@cache
def _imported(path: Path) -> list[Path]:
    """The files that its imports could stand for, whether or not they exist."""
    modules: list[Path] = []
    for node in _statements(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            modules += [_PACKAGE.parent.joinpath(*alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            root = path.parents[node.level - 1] if node.level else _PACKAGE.parent
            module = root.joinpath(*(node.module or "").split("."))
            inner = [module / alias.name for alias in node.names]
            modules += inner if all(each.with_suffix(".py").is_file() for each in inner) else [module, *inner]
    own = [module for module in modules if module.is_relative_to(_PACKAGE)]
    return [file for module in own for file in (module.with_suffix(".py"), module / "__init__.py")]


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    for field in "body", "orelse", "finalbody", "handlers", "cases":
        for child in getattr(node, field, ()):
            yield child
            yield from _statements(child)
