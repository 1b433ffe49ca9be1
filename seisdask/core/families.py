"""Finds the families of methods without importing them."""

import ast
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
_FRAME = {"app", "core", "engine", "io", "plotting"}


def family_names() -> list[str]:
    """Every subpackage that is not part of the frame is a family."""
    found = {path.parent.name for path in _PACKAGE.glob("*/__init__.py")}
    return sorted(found - _FRAME)


def family_summary(name: str) -> str:
    """The first line of a family's docstring."""
    source = (_PACKAGE / name / "__init__.py").read_text(encoding="utf-8")
    return (ast.get_docstring(ast.parse(source)) or "").partition("\n")[0]
