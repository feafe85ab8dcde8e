"""From a job file as people type it to a Job: its TOML, and the paths in it."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hydrodask.core.errors import HydrodaskError, redacted
from hydrodask.io import limits
from hydrodask.io.decoding import decode
from hydrodask.io.toml_text import parse_toml
from hydrodask.workflow.settings import Job

# The keys that hold paths, which a job file gives relative to itself.
_PATH_KEYS = {
    "output",
    "cache",
    "files",
    "file",
    "stations",
    "logo",
    "land",
    "distances",
    "weights",
    "tls_ca",
    "tls_cert",
    "tls_key",
}
# In these tables the user chooses the keys, and each counts as the key given here.
_NAMED_BY_USER = {"indices": "file", "guidance": ""}
# What word processors and web pages make of TOML. Comments and straight strings match first,
# so that whatever they hold is left alone.
_PASTED = re.compile(
    r"""(?P<sound>\#.*|"{3}[\s\S]*?"{3}|'{3}[\s\S]*?'{3}|"(\\.|[^"\\\n])*"|'[^'\n]*')"""
    r'|["\u201c-\u201e](?P<double>[^"\u201c-\u201e\n]*)["\u201c-\u201e]'
    r"|['\u2018\u2019](?P<single>[^'\u2018\u2019\n]*)['\u2018\u2019]"
    r"|[\u00a0\u2000-\u200b\u202f\u3000]"
)
# What TOML makes of the backslashes in "data\rain\totals.csv". No path holds these characters.
_UNESCAPED = str.maketrans(
    {"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r", "\x1b": r"\e"}
)
_GIVE_A_JOB_FILE = "Give a job file; 'hydrodask example DIR' writes one."


def job_from(values: dict[str, Any], folder: Path, where: str) -> Job:
    """A job whose paths no longer depend on the working folder."""
    values = _anchored({"output": "out", "cache": "cache"} | values, folder.absolute())
    job = Job.parse(values, where)
    if job.offline and (url := next(_urls(values), None)):
        raise HydrodaskError(
            f"{where}: {redacted(url)} needs the network, and the run is offline. Give a path on "
            "this machine, or leave out --offline."
        )
    return job


def _urls(value: object, key: str = "") -> Iterator[str]:
    """Those that stand in place of a path."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _urls(item, _NAMED_BY_USER.get(key, str(name)))
    elif isinstance(value, list):
        for item in value:
            yield from _urls(item, key)
    elif isinstance(value, str) and key in _PATH_KEYS and re.match(r"(?!file:)\w\w+://", value):
        yield value


def load_job(path: Path, overrides: dict[str, Any]) -> Job:
    """A job file, with settings from the command line laid over it."""
    try:
        values = _parsed(_text(path), str(path))
    except OSError as error:
        raise HydrodaskError(f"{path}: {error.strerror}. {_GIVE_A_JOB_FILE}") from None
    except tomllib.TOMLDecodeError as error:
        raise HydrodaskError(
            f"{path} is not valid TOML: {error}. Put text in straight quotes, and write paths "
            "with /."
        ) from None
    for key, value in _anchored(overrides, Path.cwd()).items():
        nested = isinstance(value, dict) and isinstance(values.get(key), dict)
        values[key] = values[key] | value if nested else value
    return job_from(values, path.parent, str(path))


def _text(path: Path) -> str:
    most = limits.JOB_FILE_BYTES
    limits.require_within(path.stat().st_size, most, "bytes", str(path), _GIVE_A_JOB_FILE)
    # A pipe states no size.
    with path.open("rb") as file:
        content = file.read(most + 1)
    limits.require_within(len(content), most, "bytes or more", str(path), _GIVE_A_JOB_FILE)
    return decode(content, str(path))


def _parsed(text: str, where: str) -> dict[str, Any]:
    try:
        return parse_toml(text, where)
    except tomllib.TOMLDecodeError:
        return parse_toml(_PASTED.sub(_as_typed, text), where)


def _as_typed(found: re.Match[str]) -> str:
    if found["double"] is not None:
        return _with_backslashes(f'"{found["double"]}"')
    if found["single"] is not None:
        return f"'{found['single']}'"
    sound = found["sound"] or " "
    return _with_backslashes(sound) if sound.startswith('"') else sound


def _with_backslashes(quoted: str) -> str:
    """In a string that TOML refuses, backslashes are those of a Windows path."""
    if "\\" not in quoted:
        return quoted
    try:
        tomllib.loads(f"text = {quoted}")
    except tomllib.TOMLDecodeError:
        return quoted.replace("\\", "\\\\")
    return quoted


def _typed_path(value: str) -> Path:
    typed = value.translate(_UNESCAPED)
    if typed != value and value.startswith("\\"):
        typed = "\\" + typed  # TOML also halved the two that start a network path.
    return Path(typed.replace("\\", "/"))


def _anchored(table: dict[str, Any], folder: Path, key: str = "") -> dict[str, Any]:
    return {
        name: _anchored_value(item, folder, _NAMED_BY_USER.get(key, name))
        for name, item in table.items()
    }


def _anchored_value(value: object, folder: Path, key: str) -> object:
    if isinstance(value, dict):
        return _anchored(value, folder, key)
    if isinstance(value, list):
        return [_anchored_value(item, folder, key) for item in value]
    if isinstance(value, str) and key in _PATH_KEYS and "://" not in value:
        if key == "weights" and "." not in value:
            return value  # The name of a scheme, not of a file.
        return str(folder / _typed_path(value).expanduser())
    return value
