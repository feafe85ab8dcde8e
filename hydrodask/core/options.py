"""The base of every set of settings: typed, frozen, and clear about mistakes."""

import inspect
import re
import sys
import textwrap
from collections.abc import Callable, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from hydrodask.core.errors import HydrodaskError, nearest

Period = Literal["day", "dekad", "half-month", "month", "year"]
SourcePeriod = Literal["hour", "day", "pentad", "dekad", "half-month", "month", "year"]
Variable = Literal["rain", "flow"]
Zeros = Literal["center", "classic"]
Distribution = Literal["gamma", "gamma-moments", "pearson3", "empirical"]
BasinMethod = Literal["thiessen", "mean", "isohyets"]


class Options(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", use_attribute_docstrings=True, allow_inf_nan=False
    )

    def __init_subclass__(cls, **kwargs: Any) -> None:
        # To find the docstrings, pydantic asks `inspect` for the class's module, which would go
        # through every loaded module for each file: a sixth of the time of all imports.
        if file := getattr(sys.modules.get(cls.__module__), "__file__", None):
            getattr(inspect, "modulesbyfile", {}).setdefault(file, cls.__module__)
        super().__init_subclass__(**kwargs)

    @model_validator(mode="before")
    @classmethod
    def _choices_in_any_case(cls, values: object) -> object:
        if not isinstance(values, dict):
            return values
        spelt = dict(values)
        for key, value in values.items():
            if isinstance(value, str) and key in cls.model_fields:
                choices = _choices(cls.model_fields[key].annotation)
                spelt[key] = {c.casefold(): c for c in choices}.get(value.strip().casefold(), value)
        return spelt

    @classmethod
    def parse(cls, values: Mapping[str, Any], where: str) -> Self:
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise HydrodaskError(f"{where}: {cls.explain(error)}") from None

    @classmethod
    def section(cls, key: str) -> "type[Options] | None":
        """The class of a nested table of settings."""
        annotation = cls.model_fields[key].annotation if key in cls.model_fields else None
        for kind in (annotation, *get_args(annotation)):
            if isinstance(kind, type) and issubclass(kind, Options):
                return kind
        return None

    @classmethod
    def explain(cls, error: ValidationError) -> str:
        # A misspelt key also shows as a missing one; the spelling is the cause.
        fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        owner, path = cls, [str(part) for part in fault["loc"]]
        table = ""
        while len(path) > 1 and (inner := owner.section(path[0])):
            # A table of named tables, such as [guidance.NAME], takes two parts of the path.
            parts = 2 if get_origin(owner.model_fields[path[0]].annotation) is dict else 1
            owner, table, path = inner, f" in [{'.'.join(path[:parts])}]", path[parts:]
        reason = fault["msg"].removeprefix("Value error, ")
        if not path or (fault["type"] == "value_error" and owner.section(path[0])):
            return f"{reason}."
        if fault["type"] == "extra_forbidden":
            return f"unknown key '{path[0]}'{table}. {cls._advise(path[0], owner)}"
        if fault["type"] == "missing" and len(path) == 1:
            return f"'{path[0]}' is required{table}. Add it."
        return f"'{path[0]}'{table} cannot be {fault['input']!r}. {reason}."

    @classmethod
    def _advise(cls, key: str, owner: "type[Options]") -> str:
        if f"{key}s" in owner.model_fields:
            return f"Did you mean '{key}s'?"
        if key in cls.model_fields:
            return "It belongs at the top of the file, above the first table."
        for name in cls.model_fields:
            if (section := cls.section(name)) and key in section.model_fields:
                return f"It belongs in [{name}]."
        return nearest(key, owner.model_fields)


def _choices(annotation: object) -> list[str]:
    parts = get_args(annotation)
    if get_origin(annotation) is Literal:
        return [part for part in parts if isinstance(part, str)]
    return [choice for part in parts for choice in _choices(part)]


def document_options(function: Callable[..., object], options: type[Options]) -> None:
    """Put an entry for each option in place of the line "{options}" in a docstring."""
    lines = []
    for name, field in options.model_fields.items():
        default = "optional" if field.default in (None, ()) else f"default {field.default!r}"
        lines.append(f"{name} : {_in_words(field.annotation)}, {default}")
        lines += [f"    {line}" for line in textwrap.wrap(field.description or "", 88)]
    function.__doc__ = re.sub(
        r"( *)\{options\}",
        lambda found: textwrap.indent("\n".join(lines), found[1]),
        function.__doc__ or "",
    )


def _in_words(annotation: Any) -> str:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return "{" + ", ".join(map(repr, parts)) + "}"
    if origin is Annotated:
        return _in_words(parts[0])
    if origin in (Union, UnionType):
        return " or ".join(_in_words(part) for part in parts if part is not NoneType)
    if origin is tuple:
        return f"sequence of {_in_words(parts[0])}"
    return str(annotation.__name__)


def require_choice(name: str, value: object, choices: Any) -> None:
    """Check an argument against a Literal type."""
    if value not in get_args(choices):
        raise HydrodaskError(
            f"{name} cannot be {value!r}. {nearest(str(value), get_args(choices))}"
        )


def require_count(name: str, value: Any, least: int = 1) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
        raise HydrodaskError(f"{name} must be a whole number, {least} or more, not {value!r}.")
