"""Fills the Jinja templates. Every value is escaped, unless it is our own `Markup`."""

from functools import cache
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from jinja2.environment import TemplateModule

from hydrodask.core.version import __version__


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(version=__version__, **values)


def load_macros(template: str, **values: Any) -> TemplateModule:
    """Return an object whose attributes are a template's macros. They all see the `values`."""
    return _environment().get_template(template).make_module(values)


@cache
def _environment() -> Environment:
    # A section of the bulletin keeps its template beside its module.
    folders = ("templates", "bulletin/sections")
    return Environment(
        loader=ChoiceLoader([PackageLoader("hydrodask.reports", folder) for folder in folders]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
