"""The base of every set of settings: typed, frozen, and clear about mistakes."""

import re
import textwrap
from collections.abc import Callable, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from hydrodask.core.errors import HydrodaskError, did_you_mean
from hydrodask.core.field_docstrings import field_docstrings

Period = Literal["day", "dekad", "half-month", "month", "year"]
SourcePeriod = Literal["hour", "day", "pentad", "dekad", "half-month", "month", "year"]
Variable = Literal["rain", "flow"]
Zeros = Literal["center", "classic"]
Distribution = Literal["gamma", "gamma-moments", "pearson3", "empirical"]
BasinMethod = Literal["thiessen", "mean", "isohyets"]


class Options(BaseModel):
    """A table of settings. The docstring under each field is its help text on the command line."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        # A user's class may stand in any file, and its help is never shown.
        if cls.__module__.startswith("hydrodask."):
            for name, docstring in field_docstrings(cls).items():
                if name in cls.model_fields and cls.model_fields[name].description is None:
                    cls.model_fields[name].description = docstring

    @model_validator(mode="before")
    @classmethod
    def _choices_in_any_case(cls, values: object) -> object:
        """Accept "Gamma" or " GAMMA" for the choice "gamma"."""
        if not isinstance(values, dict):
            return values
        respelt = dict(values)
        for key, value in values.items():
            if isinstance(value, str) and key in cls.model_fields:
                for choice in _choices(cls.model_fields[key].annotation):
                    if choice.casefold() == value.strip().casefold():
                        respelt[key] = choice
        return respelt

    @property
    def changed(self) -> set[str]:
        """The keys whose values are not their defaults."""
        return {
            key
            for key, field in type(self).model_fields.items()
            if getattr(self, key) != field.get_default(call_default_factory=True)
        }

    @classmethod
    def parse(cls, values: Mapping[str, Any], where: str) -> Self:
        """Check the values. An error starts with `where`, such as the name of the job file."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise HydrodaskError(f"{where}: {cls.explain(error)}") from None

    @classmethod
    def section(cls, key: str) -> "type[Options] | None":
        """Return the class of the table of settings under a key, or None for a plain setting."""
        annotation = cls.model_fields[key].annotation if key in cls.model_fields else None
        for kind in (annotation, *get_args(annotation)):
            if isinstance(kind, type) and issubclass(kind, Options):
                return kind
        return None

    @classmethod
    def explain(cls, error: ValidationError) -> str:
        """Word one of pydantic's complaints, with the key, its table and the remedy."""
        faults = error.errors()
        # A misspelt key also shows as a missing one. The spelling is the cause, so it goes first.
        unknown_keys = [fault for fault in faults if fault["type"] == "extra_forbidden"]
        fault = (unknown_keys or faults)[0]
        owner, in_table, path = cls._innermost_table([str(part) for part in fault["loc"]])
        reason = fault["msg"].removeprefix("Value error, ")
        if not path:
            return f"{reason}."
        key = path[0]
        if fault["type"] == "value_error" and owner.section(key):
            # A check of a whole table has failed, so there is no single value to quote.
            return f"{reason}."
        if fault["type"] == "extra_forbidden":
            return f"unknown key '{key}'{in_table}. {cls._advise(key, owner)}"
        if fault["type"] == "missing" and len(path) == 1:
            return f"'{key}' is required{in_table}. Add it."
        return f"'{key}'{in_table} cannot be {fault['input']!r}. {reason}."

    @classmethod
    def _innermost_table(cls, path: list[str]) -> tuple["type[Options]", str, list[str]]:
        """Follow a path of keys down through the nested tables.

        Returns the last table's class, words such as " in [spi]", and the rest of the path.
        """
        owner: type[Options] = cls
        tables: list[str] = []
        while len(path) > 1:
            inner = owner.section(path[0])
            if inner is None:
                break
            # A table of named tables, such as [guidance.NAME], takes two parts of the path.
            has_names = get_origin(owner.model_fields[path[0]].annotation) is dict
            parts = 2 if has_names else 1
            tables += path[:parts]
            owner = inner
            path = path[parts:]
        in_table = f" in [{'.'.join(tables)}]" if tables else ""
        return owner, in_table, path

    @classmethod
    def _advise(cls, key: str, owner: "type[Options]") -> str:
        """Say what was probably meant by a key that the table `owner` does not have."""
        if f"{key}s" in owner.model_fields:
            return f"Did you mean '{key}s'?"
        if key in cls.model_fields:
            return "It belongs at the top of the file, above the first table."
        for name in cls.model_fields:
            section = cls.section(name)
            if section and key in section.model_fields:
                return f"It belongs in [{name}]."
        return did_you_mean(key, owner.model_fields)


def _choices(annotation: object) -> list[str]:
    """Return the text of every Literal in a type."""
    parts = get_args(annotation)
    if get_origin(annotation) is Literal:
        return [part for part in parts if isinstance(part, str)]
    choices = []
    for part in parts:
        choices += _choices(part)
    return choices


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
    """Write a type as a NumPy-style docstring does, such as "sequence of int"."""
    origin = get_origin(annotation)
    parts = get_args(annotation)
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
    """Refuse an argument that is not one of the values of a Literal type."""
    allowed = get_args(choices)
    if value not in allowed:
        raise HydrodaskError(f"{name} cannot be {value!r}. {did_you_mean(str(value), allowed)}")


def require_count(name: str, value: Any, least: int = 1) -> None:
    """Refuse an argument that is not a whole number of `least` or more."""
    is_whole_number = hasattr(value, "__index__") and not isinstance(value, bool)
    if not is_whole_number or value < least:
        raise HydrodaskError(f"{name} must be a whole number, {least} or more, not {value!r}.")
