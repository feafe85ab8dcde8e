"""A bulletin's run.json is read, and turned into the settings of a job that makes it again."""

import copy
import json
import ntpath
import posixpath
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from hydrodask.core.errors import HydrodaskError, listed, warn
from hydrodask.core.version import FORMAT_VERSION
from hydrodask.io.storage.locations import Location, expand, is_url
from hydrodask.workflow.published.record import PublishedRun, RunRecord
from hydrodask.workflow.setting_paths import each_setting, holder

_MOST_BYTES = 200_000_000
_RESTORE = "Restore it from a copy, or run the job file with --as-of."
# These depend on the day of the run, so a rerun states them. It leaves the other defaults open, as
# the job did: a stated `calibration` would also bind the seasons, the SSI and the SPEI.
_PINNED = ("as_of", "bulletin.issued")
# Earlier releases did not note what the job left open. Of these alone, the value does not show it.
_EARLY_DEFAULTS = {"data.min_complete": 1.0, "gauges.min_complete": 1.0}
# These settings hold the page's words, or a mirror, which is not asked while the cache serves.
_NO_FILE = re.compile(r"name|bulletin\.(agency|note|sources|advice.*|signature.*)|.*\.url")


def read_run_file(path: Path) -> PublishedRun:
    """Read and check a run.json, and find the output folder that it belongs to."""
    # A Path keeps only one slash of "s3://".
    file = Location.parse(re.sub(r"^(\w\w+):/", r"\1://", path.as_posix()))
    content = _parse(file)
    try:
        record = RunRecord.model_validate(content)
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise HydrodaskError(f"{file} is damaged at '{key}'. {_RESTORE}") from None
    if record.format > FORMAT_VERSION:
        raise HydrodaskError(f"{file} was written by a later release. Upgrade hydrodask.")

    output = _find_output(file, record)
    earlier_issues = None
    if record.earlier_issues is not None:
        move = _Move(record.settings["output"], output)
        earlier_issues = {
            name: issue.model_copy(update={"folder": move.follow(issue.folder)})
            for name, issue in record.earlier_issues.items()
        }
    return PublishedRun(file, content, record, output, earlier_issues)


def rerun_settings(published: PublishedRun, overrides: dict[str, Any]) -> dict[str, Any]:
    """Return the settings that make the bulletin again, before the `overrides` are laid on them."""
    record = published.record
    settings = copy.deepcopy(record.settings)
    # The figures do not depend on where they are computed, and that cluster may be gone.
    _drop_cluster(settings, overrides)
    del settings["output"]
    if not record.sources:
        settings.pop("cache", None)
    _require_secrets(published, settings)

    defaults = _EARLY_DEFAULTS if record.defaults is None else record.defaults
    for path, value in defaults.items():
        table, key = holder(settings, path)
        if path not in _PINNED and key in table and table[key] == value:
            del table[key]
    settings["as_of"] = settings.get("as_of") or record.as_of
    if overrides.get("as_of", record.as_of) not in (record.as_of, settings["as_of"]):
        raise HydrodaskError(
            f"{published.file} makes the bulletin of {record.as_of} again. Leave out --as-of; or "
            "for another date, run the job file."
        )
    table, key = holder(settings, "bulletin.issued")
    table[key] = table.get(key) or record.issued or record.finished[: len("YYYY-MM-DD")]

    settings = _follow_move(published, settings)
    return settings | {"output": published.reruns.address}


def _parse(file: Location) -> dict[str, Any]:
    """Return the content of a bulletin's run.json, and refuse anything else."""
    try:
        content = json.loads(file.read(_MOST_BYTES))
    except (ValueError, RecursionError) as error:
        raise HydrodaskError(f"{file} is not valid JSON: {error}. {_RESTORE}") from None
    settings = content.get("settings") if isinstance(content, dict) else None
    if not isinstance(settings, dict) or not isinstance(settings.get("output"), str):
        raise HydrodaskError(
            f"{file} is not a run.json, since it lacks the job's settings. Give the run.json in a "
            "bulletin's folder, or a job file in TOML."
        )
    kinds = settings.get("job")
    if kinds != "bulletin":
        remedy = "Run its job file, with --as-of for the same dates."
        if kinds == "ingest":
            remedy = "To add to the store or to replace it, run its job file."
        raise HydrodaskError(
            f"{file} is of the job {listed(kinds if isinstance(kinds, list) else [kinds])}, and "
            f"only a bulletin is made again from its run.json. {remedy}"
        )
    return dict(content)


def _find_output(file: Location, record: RunRecord) -> Location:
    """Return the folder that holds the issue's folder, wherever that has been moved or copied."""
    folder = file.parent
    if re.fullmatch(r"revision-\d+", folder.name):
        folder = folder.parent
    if folder.name == record.as_of:
        return folder.parent
    # The file has been taken out of its folder.
    recorded = Location.parse(record.settings["output"])
    return recorded if recorded.exists() else file.parent


def _drop_cluster(settings: dict[str, Any], overrides: dict[str, Any]) -> None:
    cluster = settings.pop("cluster", None)
    was_remote = isinstance(cluster, dict) and (cluster.get("scheduler") or cluster.get("slurm"))
    if was_remote and "cluster" not in overrides:
        warn(
            "The bulletin was made on a cluster, and is made again on this machine. To use a "
            "cluster, give --scheduler."
        )


def _require_secrets(published: PublishedRun, settings: dict[str, Any]) -> None:
    """Refuse a file's address that has lost its password or its query, and so leads elsewhere."""
    stated = dict(each_setting(settings))
    for path, value in published.record.redacted.items():
        if stated.get(path) == value and is_url(value) and not _NO_FILE.fullmatch(path):
            raise HydrodaskError(
                f"{published.file} leaves out the password or the query of {value}, which may be "
                f"secret. Copy that file to a private folder, complete the address at '{path}' "
                "under 'settings', and run the copy."
            )


def _follow_move(published: PublishedRun, settings: dict[str, Any]) -> dict[str, Any]:
    """Return the settings with the path of each file that has moved along with the output."""
    move = _Move(published.record.settings["output"], published.output)
    moved = []

    def follow(value: object) -> object:
        if isinstance(value, dict):
            return {key: follow(item) for key, item in value.items()}
        if isinstance(value, list):
            return [follow(item) for item in value]
        if isinstance(value, str) and (address := move.follow(value)) != value:
            moved.append(Location(address))
            return address
        return value

    followed = {key: follow(value) for key, value in settings.items()}
    if moved:
        warn(
            f"The output has moved from {move.old}, so these are read from their new places: "
            f"{listed(dict.fromkeys(moved), most=3)}."
        )
    return followed


@dataclass(frozen=True)
class _Move:
    """Where an output folder was, and where it is."""

    old: str
    new: Location

    def follow(self, address: str) -> str:
        """Return what lies in the same place beside the new folder, or else the address itself."""
        candidate = self._beside_new(address)
        if candidate is None or candidate.address == address:
            return address
        return candidate.address if _is_there(candidate) else address

    def _beside_new(self, address: str) -> Location | None:
        old = Location.parse(self.old)
        # One folder may be reached by a link, or by a path with "..".
        are_local = old.is_local and self.new.is_local
        if old == self.new or (are_local and old.path.resolve() == self.new.path.resolve()):
            return None
        if address.startswith(f"{self.old}/"):
            return self.new / address.removeprefix(f"{self.old}/")
        if is_url(self.old) or not self.new.is_local:
            return None
        # The bulletin may have been made on another operating system.
        paths = ntpath if ntpath.splitdrive(self.old)[0] else posixpath
        same_drive = paths.splitdrive(address)[0] == paths.splitdrive(self.old)[0]
        if not paths.isabs(address) or not same_drive:
            return None
        relative = paths.relpath(address, self.old).replace(paths.sep, "/")
        return Location.parse(posixpath.normpath(f"{self.new.path.as_posix()}/{relative}"))


def _is_there(place: Location) -> bool:
    """Tell whether a file or folder exists, or a pattern matches any."""
    try:
        return bool(expand([place.address]))
    except HydrodaskError:
        return False
