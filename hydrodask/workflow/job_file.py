"""A job file is read as people type it: pasted TOML is mended, and paths are made absolute."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hydrodask.core.errors import HydrodaskError, redacted, warn
from hydrodask.io import limits
from hydrodask.io.decoding import decode
from hydrodask.io.toml_text import parse_toml
from hydrodask.reports.language import is_language_file
from hydrodask.workflow.region import with_region
from hydrodask.workflow.reservoir_settings import names_a_table_file
from hydrodask.workflow.settings import VENUE_KEYS, Job
from hydrodask.workflow.usage import uses_any_of

# The keys that hold paths, which a job file gives relative to itself.
_PATH_KEYS = {
    "output",
    "cache",
    "files",
    "file",
    "table",
    "dry_chances",
    "record",
    "level_volume",
    "stations",
    "logo",
    "language",
    "land",
    "distances",
    "weights",
    "tls_ca",
    "tls_cert",
    "tls_key",
}
# These keys hold either an amount or a path.
_AMOUNT_OR_PATH_KEYS = {"demand", "evaporation", "carryover"}
# In these tables the user chooses the keys, and each is treated as the key given here. So the
# value of `nino34` in [indices] is a path, and [guidance.indices] is just a model of that name.
_USER_NAMED_TABLES = {
    "indices": "file",
    "guidance": "",
    "layers": "",
    "reservoir": "",
    "rule_curves": "carryover",
}
# Word processors and web pages put curly quotes and unusual spaces into TOML. This matches, in
# order: comments and straight strings, so that whatever they hold is left alone; text in curly
# double quotes; text in curly single quotes; and an unusual space.
_PASTED_TEXT = re.compile(
    r"""(?P<intact>\#.*|"{3}[\s\S]*?"{3}|'{3}[\s\S]*?'{3}|"(\\.|[^"\\\n])*"|'[^'\n]*')"""
    r'|["\u201c-\u201e](?P<double>[^"\u201c-\u201e\n]*)["\u201c-\u201e]'
    r"|['\u2018\u2019](?P<single>[^'\u2018\u2019\n]*)['\u2018\u2019]"
    r"|[\u00a0\u2000-\u200b\u202f\u3000]"
)
# What TOML makes of the backslashes in "data\rain\totals.csv". No path holds these characters.
_RESTORE_BACKSLASHES = str.maketrans(
    {"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r", "\x1b": r"\e"}
)
_REMOTE_URL = re.compile(r"(?!file:)\w\w+://")
_GIVE_A_JOB_FILE = "Give a job file; 'hydrodask example DIR' writes one."


def load_job(path: Path, overrides: dict[str, Any]) -> Job:
    """Read a job file or a bulletin's run.json, and lay the command line's settings over it.

    Paths in the file are relative to the file, and those in `overrides` to the working folder.
    """
    if path.suffix.lower() == ".json":
        return _load_rerun(path, dict(overrides))
    try:
        values = _parse_leniently(_read_text(path), str(path))
    except OSError as error:
        raise HydrodaskError(f"{path}: {error.strerror}. {_GIVE_A_JOB_FILE}") from None
    except tomllib.TOMLDecodeError as error:
        raise HydrodaskError(
            f"{path} is not valid TOML: {error}. Put text in straight quotes, and write paths "
            "with /."
        ) from None
    return build_job(_overridden(values, overrides), path.parent, str(path), path)


def _load_rerun(path: Path, overrides: dict[str, Any]) -> Job:
    # Imported late, so that --help answers at once.
    from hydrodask.workflow.published.record import Rerun
    from hydrodask.workflow.published.run_file import read_run_file, rerun_settings

    published = read_run_file(path)
    values = rerun_settings(published, overrides)
    overrides.pop("as_of", None)  # It has been found to be the bulletin's own.
    job = build_job(_overridden(values, overrides), path.parent, str(published.file))
    return Rerun.repeating(job, published)


def _overridden(values: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """Lay the command line's settings over a file's, in place."""
    if "language" in overrides and isinstance(values.get("bulletin"), dict):
        # The flag overrules the file, in whichever of its two places that states a language.
        values["bulletin"].pop("language", None)
    if isinstance(values.get("cluster"), dict):
        values["cluster"] = without_other_venues(values["cluster"], overrides.get("cluster", {}))
    for key, override in _make_paths_absolute(overrides, Path.cwd()).items():
        if isinstance(override, dict) and isinstance(values.get(key), dict):
            values[key] = values[key] | override
        else:
            values[key] = override
    return values


def without_other_venues(cluster: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """Return a file's [cluster] without its own place to run, if the command line names another."""
    if overrides.keys().isdisjoint(VENUE_KEYS):
        return cluster
    overruled = []
    for venue, own_keys in VENUE_KEYS.items():
        if venue not in overrides:
            overruled += [venue, *own_keys]
    return {key: value for key, value in cluster.items() if key not in overruled}


def build_job(
    values: dict[str, Any], folder: Path, where: str, job_file: Path | None = None
) -> Job:
    """Check the settings, and return a Job whose paths are absolute.

    Relative paths start in `folder`. `where` names the job file or the command in an error.
    """
    default_paths = {"output": "out", "cache": "cache"}
    values = _make_paths_absolute(default_paths | values, folder.absolute())
    job = with_region(Job.parse(values, where), job_file)
    if job.cache != str(folder.absolute() / default_paths["cache"]) and not job.source_tables:
        warn("Left unread, as of no use where no table names a 'source': cache.")
    if job.offline:
        in_use = {name: value for name, value in values.items() if uses_any_of(job, name)}
        url = next(filter(_REMOTE_URL.match, find_paths(in_use)), None)
        if url:
            raise HydrodaskError(
                f"{where}: {redacted(url)} needs the network, and the run is offline. Give a path "
                "on this machine, or leave out --offline."
            )
    return job


def find_paths(value: object, key: str = "") -> Iterator[str]:
    """Yield the paths, and the URLs that stand in place of one, at any depth of the settings."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from find_paths(item, _USER_NAMED_TABLES.get(key, str(name)))
    elif isinstance(value, list):
        for item in value:
            yield from find_paths(item, key)
    elif isinstance(value, str) and _is_path(value, key):
        yield value


def _is_path(value: str, key: str) -> bool:
    return key in _PATH_KEYS or (key in _AMOUNT_OR_PATH_KEYS and names_a_table_file(value))


def _read_text(path: Path) -> str:
    """Return the text of a job file, refusing a file that is too large to be one."""
    max_bytes = limits.JOB_FILE_BYTES
    limits.require_within(path.stat().st_size, max_bytes, "bytes", str(path), _GIVE_A_JOB_FILE)
    # A pipe states no size.
    with path.open("rb") as file:
        content = file.read(max_bytes + 1)
    limits.require_within(len(content), max_bytes, "bytes or more", str(path), _GIVE_A_JOB_FILE)
    return decode(content, str(path))


def _parse_leniently(text: str, where: str) -> dict[str, Any]:
    """Parse TOML. If that fails, mend curly quotes, odd spaces and backslashes, and try again."""
    try:
        return parse_toml(text, where)
    except tomllib.TOMLDecodeError:
        mended = _PASTED_TEXT.sub(_mend_pasted_text, text)
        return parse_toml(mended, where)


def _mend_pasted_text(match: re.Match[str]) -> str:
    """Return valid TOML for one match of `_PASTED_TEXT`."""
    if match["double"] is not None:
        return _escape_backslashes(f'"{match["double"]}"')
    if match["single"] is not None:
        return f"'{match['single']}'"
    intact = match["intact"]
    if intact is None:  # The match is an unusual kind of space.
        return " "
    if intact.startswith('"'):
        return _escape_backslashes(intact)
    return intact


def _escape_backslashes(quoted: str) -> str:
    """Double the backslashes of a string that TOML refuses, taking it for a Windows path."""
    if "\\" not in quoted:
        return quoted
    try:
        tomllib.loads(f"text = {quoted}")
    except tomllib.TOMLDecodeError:
        return quoted.replace("\\", "\\\\")
    return quoted


def _path_as_typed(value: str) -> Path:
    """Return the path that the user meant, where TOML took its backslashes for escapes."""
    typed = value.translate(_RESTORE_BACKSLASHES)
    if typed != value and value.startswith("\\"):
        typed = "\\" + typed  # TOML also halved the two that start a network path.
    return Path(typed.replace("\\", "/"))


def _make_paths_absolute(
    table: dict[str, Any], folder: Path, table_name: str = ""
) -> dict[str, Any]:
    """Return a copy of a table of settings in which each relative path is joined to `folder`."""
    absolute = {}
    for key, value in table.items():
        treated_as = _USER_NAMED_TABLES.get(table_name, key)
        absolute[key] = _make_value_absolute(value, folder, treated_as)
    return absolute


def _make_value_absolute(value: object, folder: Path, key: str) -> object:
    """Return the value of a key with its paths made absolute. URLs stay as they are."""
    if isinstance(value, dict):
        return _make_paths_absolute(value, folder, key)
    if isinstance(value, list) and key != "level_volume":  # Its list is of rows, not of paths.
        return [_make_value_absolute(item, folder, key) for item in value]
    if isinstance(value, str) and _is_path(value, key) and "://" not in value:
        if key == "weights" and "." not in value:
            return value  # The name of a scheme, not of a file.
        if key == "language" and not is_language_file(value):
            return value
        return str(folder / _path_as_typed(value).expanduser())
    return value
