"""Flags are made from the settings schema, so that they cannot drift apart from job files.

A setting is named by its path, such as "spi.scales" or "as_of". That is also the name under which
argparse stores the value of its flag.
"""

import argparse
import tomllib
from collections.abc import Iterator
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from hydrodask.core.errors import HydrodaskError
from hydrodask.io.toml_text import parse_toml
from hydrodask.workflow.settings import PREDICTOR_TABLES, Job, Sourced
from hydrodask.workflow.usage import flag_name

# These tables take every reading option in a job file, and only these keys get a flag.
_FLAGGED_KEYS = {
    "gauges": ("files", "stations", "column", "units", "min_complete", "fill"),
    "flow": ("files", "column", "basins", "model", "units"),
    "reservoir": (),  # Each has a name and many keys, so they belong in a job file.
    "temperature": ("files", "tmin", "tmax", "tmean", "lat", "units", "stations"),
    "evaporation": ("files", "column", "units", "stations"),
}
_ALIASES = {"spi.scales": ["--scale"]}


def add_flags(parser: argparse.ArgumentParser, *settings: str) -> dict[str, argparse.Action]:
    """Add flags for these settings, and return them by path.

    Each setting is a whole table of the job file, or one key's path.
    """
    groups: dict[str, argparse._ActionsContainer] = {"": parser}
    added = {}
    for setting in settings:
        for path, field in _schema_fields(setting):
            table, _, key = path.rpartition(".")
            if table not in groups:
                groups[table] = parser.add_argument_group(f"as in [{table}]")
            flags = [flag_name(path), *_ALIASES.get(path, [])]
            # A flag that is not given sets nothing, so the job file or the schema decides.
            added[path] = groups[table].add_argument(
                *flags, dest=path, default=argparse.SUPPRESS, **_argument_options(key, field)
            )
    return added


def add_predictor_flags(parser: argparse.ArgumentParser) -> None:
    """Add --index and --guidance, whose values have names, and a flag for each other predictor."""
    parser.add_argument(
        "--index",
        dest="indices",
        action="append",
        default=argparse.SUPPRESS,
        metavar="NAME=FILE",
        help="A monthly climate index; may be repeated.",
    )
    parser.add_argument(
        "--guidance",
        action="append",
        default=argparse.SUPPRESS,
        metavar="NAME=FILES",
        help="A dynamical model's forecasts of rain, as a path or pattern; repeat it for more "
        """files or models. To give units: 'NAME={files="a.nc", units="mm/day"}'.""",
    )
    add_flags(parser, *(f"{table}.files" for table in PREDICTOR_TABLES))


def settings_from_flags(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return parsed flags as the nested tables of a job file."""
    settings: dict[str, Any] = {}
    for path, value in arguments.items():
        if path == "indices":
            value = _index_files(value)
        elif path == "guidance":
            value = _guidance_tables(value)
        table, _, key = path.rpartition(".")
        flag = "SOURCE" if path == "data.files" else flag_name(path)
        value = _parse_inline_tables(value, flag)
        if table:
            settings.setdefault(table, {})[key] = value
        else:
            settings[key] = value
    return settings


def _index_files(items: list[str]) -> dict[str, str]:
    """Return the [indices] table for the values of --index, each of which is NAME=FILE."""
    if not all("=" in item for item in items):
        raise HydrodaskError("Give each index a name: --index nino34=nino34.csv.")
    files = dict(item.split("=", maxsplit=1) for item in items)
    if len(files) < len(set(items)):
        raise HydrodaskError("Two of --index have one name. Give each index a name of its own.")
    return files


def _guidance_tables(items: list[str]) -> dict[str, dict[str, Any]]:
    """Return the [guidance.NAME] tables for the values of --guidance.

    Each value is NAME=FILES or NAME={...}. All files that are given under a name are one model's.
    """
    models: dict[str, dict[str, Any]] = {}
    for item in items:
        name, _, text = item.partition("=")
        if not name or not text or "://" in name:
            raise HydrodaskError("Give each model a name: --guidance 'seas5=seas5_*.grib'.")
        value = _parse_inline_tables(text, "--guidance")
        table = value if isinstance(value, dict) else {"files": value}
        new_files = table.get("files", [])
        if not isinstance(new_files, list):
            new_files = [new_files]
        earlier = models.get(name, {"files": []})
        models[name] = earlier | table | {"files": earlier["files"] + new_files}
    return models


def _schema_fields(setting: str) -> Iterator[tuple[str, FieldInfo]]:
    """Yield the path and the field of one key, or of each key of a table that has a flag."""
    table, _, key = setting.partition(".")
    section = Job.section(table)
    if section is None:
        yield setting, Job.model_fields[setting]
    elif key:
        yield setting, section.model_fields[key]
    elif table in _FLAGGED_KEYS:
        for name in _FLAGGED_KEYS[table]:
            yield f"{table}.{name}", section.model_fields[name]
    else:
        for name, field in section.model_fields.items():
            # A table's files and source, and the tables inside it, get no flag unless named.
            if name not in Sourced.model_fields and not section.section(name):
                yield f"{table}.{name}", field


def _argument_options(key: str, field: FieldInfo) -> dict[str, Any]:
    """Return the keywords of `add_argument` that suit a field's type and default."""
    has_plain_default = not field.is_required() and not field.default_factory
    default = field.default if has_plain_default else None
    options: dict[str, Any] = {"help": _help_text(field.description or "", default)}

    value_type = _bare_type(field.annotation)
    if value_type is bool:
        options["action"] = "store_true" if default is False else argparse.BooleanOptionalAction
        return options
    if get_origin(value_type) is Literal:
        options["choices"] = get_args(value_type)
        options["type"] = str.lower
        return options
    if get_origin(value_type) is tuple:
        item_types = get_args(value_type)
        if Ellipsis in item_types:
            options["nargs"] = "+"
            options["action"] = "extend"
        else:
            options["nargs"] = len(item_types)
    last_word = key.rpartition("_")[2]
    options["metavar"] = last_word.upper()
    return options


def _help_text(description: str, default: object) -> str:
    """Return a flag's help, which names the default unless that is off or empty."""
    text = description.replace("%", "%%")  # argparse formats it with %.
    if isinstance(default, tuple):
        default = " ".join(map(str, default))
    if default is None or default is False or default == "":
        return text
    return f"{text} Default: {default}."


def _bare_type(annotation: Any) -> Any:
    """Return X for `X | None`, `Annotated[X, ...]` or both."""
    if type(None) in get_args(annotation):
        annotation = get_args(annotation)[0]
    if get_origin(annotation) is Annotated:
        annotation = get_args(annotation)[0]
    return annotation


def _parse_inline_tables(value: object, flag: str) -> object:
    """Parse each value in braces as a TOML table, as in a job file. `flag` is named in errors."""
    if isinstance(value, list):
        return [_parse_inline_tables(item, flag) for item in value]
    if isinstance(value, str) and value.startswith("{") and value.endswith("}"):
        try:
            return parse_toml(f"value = {value}", flag)["value"]
        except tomllib.TOMLDecodeError as error:
            raise HydrodaskError(
                f"{value} is not a TOML table ({error}). Write it as "
                f"'{{name=\"sarima\", order=[1,0,1]}}'."
            ) from None
    return value
