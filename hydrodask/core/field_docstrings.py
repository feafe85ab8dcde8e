"""Finds the docstring under each field of a class.

Pydantic can do so itself, but before Python 3.12 that is slow enough to show in every start.
"""

import ast
import inspect
import linecache
import sys
from functools import lru_cache
from itertools import pairwise


def field_docstrings(cls: type) -> dict[str, str]:
    """Return a class's own docstrings by field, if it stands at the top level of a file."""
    file = getattr(sys.modules.get(cls.__module__), "__file__", None)
    docstrings = {}
    for statement, following in pairwise(_class_bodies(file or "").get(cls.__qualname__, [])):
        match statement, following:
            case ast.AnnAssign(ast.Name(field)), ast.Expr(ast.Constant(str(text))):
                docstrings[field] = inspect.cleandoc(text)
    return docstrings


@lru_cache(maxsize=4)
def _class_bodies(file: str) -> dict[str, list[ast.stmt]]:
    module = ast.parse("".join(linecache.getlines(file)))
    return {node.name: node.body for node in module.body if isinstance(node, ast.ClassDef)}
