"""Public modules whose names are imported on first use, so that nobody waits for what they do not need."""

import ast
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any


def lazy_exports(module: str, file: str) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """Return `__getattr__`, `__dir__` and `__all__` for a module whose names are listed in its .pyi file.

    So each name stands once, where type checkers and editors see it too. The package lazy_loader does the
    same, but only within one package, and some of our names lead to plugins.
    """
    homes: dict[str, tuple[str, str]] = {}
    for line in ast.parse(Path(file).with_suffix(".pyi").read_bytes()).body:
        if isinstance(line, ast.ImportFrom) and line.module:
            homes.update({each.asname: (line.module, each.name) for each in line.names if each.asname})
        elif isinstance(line, ast.Assign) and isinstance(line.value, ast.Name):  # an alias
            homes[ast.unparse(line.targets[0])] = homes[line.value.id]

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, attribute = homes[name]
        if home == module:
            return import_module(f"{module}.{attribute}")
        return getattr(import_module(home), attribute)

    return find, lambda: sorted(homes), sorted(homes)
