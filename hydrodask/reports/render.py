"""Fills the Jinja templates. Every value is escaped, unless it is our own `Markup`."""

from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

from jinja2 import (
    ChoiceLoader,
    Environment,
    FileSystemBytecodeCache,
    PackageLoader,
    StrictUndefined,
)
from jinja2.bccache import Bucket
from jinja2.environment import TemplateModule

from hydrodask.core.version import __version__
from hydrodask.reports.escaping import cells


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(version=__version__, **values)


def load_macros(template: str, **values: Any) -> TemplateModule:
    """Return an object whose attributes are a template's macros. They all see the `values`."""
    return _environment().get_template(template).make_module(values)


@cache
def _environment() -> Environment:
    # A section of the bulletin keeps its template beside its module.
    folders = ("templates", "bulletin/sections")
    environment = Environment(
        loader=ChoiceLoader([PackageLoader("hydrodask.reports", folder) for folder in folders]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        bytecode_cache=_CompiledTemplates(),
    )
    environment.filters["cells"] = cells
    return environment


class _CompiledTemplates(FileSystemBytecodeCache):
    """Keeps the compiled templates beside Python's compiled modules, where that folder allows it.

    Without it, the client and every worker would compile them anew in each run.
    """

    def __init__(self) -> None:
        folder = Path(__file__).with_name("__pycache__")
        super().__init__(str(folder), f"%s.{__version__}-jinja-{version('jinja2')}")

    def load_bytecode(self, bucket: Bucket) -> None:
        # A file that was cut short is compiled and written again.
        with suppress(OSError, EOFError, UnpicklingError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)
