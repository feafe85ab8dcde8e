"""Flags made from the settings schema, so that the two cannot drift apart."""

import argparse
import tomllib
from collections.abc import Iterator
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from hydrodask.core.errors import HydrodaskError
from hydrodask.io.toml_text import parse_toml
from hydrodask.workflow.settings import PREDICTOR_TABLES, Job, Sourced

# Where a key alone would be unclear as a flag.
_RENAMED = {
    "basins.file": "basins",
    "basins.name": "basin-name",
    "basins.id": "basin-id",
    "basins.layer": "basin-layer",
    "basins.crs": "basin-crs",
    "basins.method": "basin-method",
    "flow.basins": "flow-basins",
    "flow.model": "flow-model",
}
# Every table that names files has these keys. Only those of [data] go without the table's name.
_READING_KEYS = ("column", "units", "stations")
_ALIASES = {"spi.scales": ["--scale"]}


def add_flags(parser: argparse.ArgumentParser, *wanted: str) -> None:
    """Each of `wanted` is a table of the job file, or one key as "table.key"."""
    groups: dict[str, argparse._ActionsContainer] = {}
    for path, field in (pair for item in wanted for pair in _fields(item)):
        table, _, key = path.rpartition(".")
        if table not in groups:
            groups[table] = parser.add_argument_group(f"as in [{table}]") if table else parser
        flags = [_flag(table, key), *_ALIASES.get(path, [])]
        groups[table].add_argument(
            *flags, dest=path, default=argparse.SUPPRESS, **_shape(key, field)
        )


def _flag(table: str, key: str) -> str:
    return f"--{_flag_name(table, key).replace('_', '-')}"


def _flag_name(table: str, key: str) -> str:
    if key == "files":
        return table
    if key in _READING_KEYS and table != "data":
        return f"{table}-{key}"
    return _RENAMED.get(f"{table}.{key}", key)


def add_predictor_flags(parser: argparse.ArgumentParser) -> None:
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


def settings_of(arguments: dict[str, Any]) -> dict[str, Any]:
    """Parsed flags as the nested tables of a job file."""
    settings: dict[str, Any] = {}
    for path, value in arguments.items():
        if path == "indices":
            if not all("=" in item for item in value):
                raise HydrodaskError("Give each index a name: --index nino34=nino34.csv.")
            value = dict(item.split("=", 1) for item in value)
        if path == "guidance":
            value = _guidance_tables(value)
        table, _, key = path.rpartition(".")
        value = _with_tables(value, "SOURCE" if path == "data.files" else _flag(table, key))
        (settings.setdefault(table, {}) if table else settings)[key] = value
    return settings


def _guidance_tables(items: list[str]) -> dict[str, dict[str, Any]]:
    """The files that are given under one name are one model's."""
    models: dict[str, dict[str, Any]] = {}
    for item in items:
        name, _, text = item.partition("=")
        if not name or not text or "://" in name:
            raise HydrodaskError("Give each model a name: --guidance 'seas5=seas5_*.grib'.")
        given = _with_tables(text, "--guidance")
        table = given if isinstance(given, dict) else {"files": given}
        files, earlier = table.get("files", []), models.get(name, {"files": []})
        files = earlier["files"] + (files if isinstance(files, list) else [files])
        models[name] = earlier | table | {"files": files}
    return models


def _fields(item: str) -> Iterator[tuple[str, FieldInfo]]:
    table, _, key = item.partition(".")
    section = Job.section(table)
    if section is None:
        yield item, Job.model_fields[item]
        return
    for name, field in section.model_fields.items():
        if key == name or (
            not key and name not in Sourced.model_fields and not section.section(name)
        ):
            yield f"{table}.{name}", field


def _shape(key: str, field: FieldInfo) -> dict[str, Any]:
    default = None if field.is_required() or field.default_factory else field.default
    shown = " ".join(map(str, default)) if isinstance(default, tuple) else default
    described = (field.description or "").replace("%", "%%")
    if shown is not None and shown is not False and shown != "":
        described += f" Default: {shown}."
    shape: dict[str, Any] = {"help": described}
    kind = field.annotation
    if type(None) in get_args(kind):
        kind = get_args(kind)[0]
    if get_origin(kind) is Annotated:
        kind = get_args(kind)[0]
    if kind is bool:
        return shape | {
            "action": "store_true" if default is False else argparse.BooleanOptionalAction
        }
    if get_origin(kind) is Literal:
        return shape | {"choices": get_args(kind), "type": str.lower}
    if get_origin(kind) is tuple:
        parts = get_args(kind)
        shape |= {"nargs": "+", "action": "extend"} if ... in parts else {"nargs": len(parts)}
    return shape | {"metavar": key.rpartition("_")[2].upper()}


def _with_tables(value: object, flag: str) -> object:
    """A value in braces is a TOML table, as in a job file."""
    if isinstance(value, list):
        return [_with_tables(item, flag) for item in value]
    if isinstance(value, str) and value.startswith("{") and value.endswith("}"):
        try:
            return parse_toml(f"value = {value}", flag)["value"]
        except tomllib.TOMLDecodeError as error:
            raise HydrodaskError(
                f"{value} is not a TOML table ({error}). Write it as "
                f"'{{name=\"sarima\", order=[1,0,1]}}'."
            ) from None
    return value
