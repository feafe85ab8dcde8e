"""Whether anything has changed since an output was made, which is what --if-new asks.

Every run notes in its run.json a digest of what it was made from. A later run has nothing to do if
it finds its own digest there, beside an output that is whole. What cannot be checked counts as new.
"""

import datetime
import hashlib
import json
import re
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydrodask.core.errors import HydrodaskError, HydrodaskWarning, warning_texts
from hydrodask.io.storage.ledger import Ledger, checksum
from hydrodask.io.storage.locations import Location, expand, is_url, is_zarr
from hydrodask.workflow.code_version import code_digest
from hydrodask.workflow.job_file import find_paths
from hydrodask.workflow.outcome import Outcome, headline_counts
from hydrodask.workflow.published.record import published_run
from hydrodask.workflow.schedule import dates
from hydrodask.workflow.schedule.staleness import warn_if_stale
from hydrodask.workflow.settings import Job
from hydrodask.workflow.usage import uses_any_of

if TYPE_CHECKING:
    from hydrodask.workflow.run_log import RunLog

RUN_KEY = "if_new"
# `products` and `destination` name these too, and load the numerical libraries.
_RUN_FILE = "run.json"
_STAGING_FOLDERS = (".work/staged", ".incoming")
# These say where and how a job runs, and change nothing in its result.
_NOT_COMPARED = {"cluster", "offline", "output", "cache"}
_CREDENTIALS = re.compile(r"(?<=://)[^/\s'\"]*@")
# The kinds of caveat that tell of a provider that could not be asked.
_PROVIDER_FAULTS = {"source_not_updated", "index_failed", "ocean_failed", "guidance_failed"}
# A bulletin carries on from the triggers of the year before the last whole month that it has.
_MONTHS_LOOKED_BACK = 13
# The listings of other remote storage may show no more than a file's size.
_DATED_STORAGE = ("s3://", "s3a://")


@dataclass(frozen=True)
class Provenance:
    """The settings, the code and the inputs that a run starts from."""

    job: Job
    """The job as it was given, before any setting was set aside."""
    fingerprints: dict[str, object] | None
    """What shows a change in each input; None if one of them cannot be checked."""

    @classmethod
    def from_files(
        cls, job: Job, files: list[Location] | None, known: Mapping[str, str]
    ) -> "Provenance":
        """Fingerprint the job's `named_files`, apart from those whose fingerprint is `known`."""
        if files is None:
            return cls(job, None)
        try:
            fingerprints = [known.get(str(file)) or file.fingerprint() for file in files]
        except HydrodaskError:
            return cls(job, None)  # The reader will say what is wrong.
        addresses = [file.address for file in files]
        return cls(job, dict(zip(addresses, fingerprints, strict=True)))

    @classmethod
    def from_reading(cls, job: Job, files: list[Location] | None, log: "RunLog") -> "Provenance":
        """Add to the `named_files` what only the reading shows: sources, and files on the web."""
        fingerprints = cls.from_files(job, files, log.fingerprints).fingerprints
        provider_failed = any(caveat.kind in _PROVIDER_FAULTS for caveat in log.caveats)
        # A web server cannot list a store's chunks, so one that is revised in place would not show.
        if fingerprints is None or provider_failed or any(map(is_zarr, _web_addresses(job))):
            return cls(job, None)

        for place in log.inputs:
            # Two addresses on the web may differ only in their queries, which the log leaves out.
            found = place.fingerprint() if place.is_web else log.fingerprints.get(str(place))
            fingerprints.setdefault(place.address, found)
        logo = Location.parse(job.bulletin.logo or ".")
        if logo.is_web and job.job == "bulletin":
            fingerprints["logo"] = logo.fingerprint()
        if log.sources:
            # A source's caveats also change with the day, as when a model's run becomes overdue.
            fingerprints["caveats"] = [(caveat.kind, str(caveat.values)) for caveat in log.caveats]
        return cls(job, fingerprints)

    @property
    def digest(self) -> str | None:
        """A text that changes with the settings, the code or any input; None if that is unsure."""
        if self.fingerprints is None:
            return None
        # Some settings act otherwise when they are stated, even at their default.
        settings = self.job.model_dump(mode="json", exclude_unset=True, exclude=_NOT_COMPARED)
        # A bulletin that was made from a few sites does not show that most have reported.
        awaits_most = self.job.awaits == "most sites"
        text = json.dumps([code_digest(), settings, awaits_most, self.fingerprints])
        return hashlib.sha256(_CREDENTIALS.sub("", text).encode()).hexdigest()

    def as_facts(
        self,
        issue: str | None,
        paths: Collection[str],
        holds_until: datetime.date | None,
        is_synthetic: bool,
    ) -> dict[str, object]:
        """Return what run.json keeps, by which a later run can tell that nothing is new.

        `issue` is a bulletin's folder, and `paths` lead from the output to all that is written.
        After `holds_until` the same inputs may give another result.
        """
        return {
            "made_from": self.digest,
            "earlier_issues": _earlier_issues_digest(Location.parse(self.job.output), issue),
            "holds_until": holds_until.isoformat() if holds_until else None,
            "synthetic": is_synthetic,
            "written": list(paths),
        }

    def unchanged_output(self) -> Outcome | None:
        """Return the outcome "nothing new" if a whole output was made from just this; else None."""
        digest = self.digest
        if digest is None:
            return None
        output = Location.parse(self.job.output)
        try:
            for folder in _folders_to_search(self.job, output):
                run = _read_run_file(folder)
                if run.get(RUN_KEY, {}).get("made_from") == digest:
                    issue = folder.name if self.job.job == "bulletin" else None
                    is_current = _is_current(output, issue, run[RUN_KEY])
                    return _nothing_new(self.job, folder, run) if is_current else None
        except Exception:
            # Each storage library has its own exceptions, and a damaged run.json may hold anything.
            return None
        return None


def find_unchanged_output(job: Job) -> Outcome | None:
    """Return the outcome "nothing new" if that can be told without reading the job's inputs.

    It cannot for a job with a source or a file on the web, whose run asks again after fetching.
    """
    if job.source_tables or _web_addresses(job):
        return None
    return Provenance.from_files(job, named_files(job), {}).unchanged_output()


def named_files(job: Job) -> list[Location] | None:
    """Return the job's files that are not on the web; None if a change in them might not show.

    A run lists them before it reads them, so that a file which comes meanwhile counts as new.
    """
    if published_run(job):
        return None  # A bulletin that is made again rests on its old run.json too.
    try:
        patterns = [place.address for place in _named_paths(job) if not place.is_web]
        if any(is_url(text) and not text.startswith(_DATED_STORAGE) for text in patterns):
            return None
        return expand(patterns) if patterns else []
    except (HydrodaskError, OSError, ValueError):
        return None  # The reader will say what is wrong.


def _named_paths(job: Job) -> list[Location]:
    """Return the paths, patterns and URLs of the inputs that the job's kinds use."""
    settings = job.model_dump(mode="json", exclude_unset=True, exclude=_NOT_COMPARED)
    in_use = {name: value for name, value in settings.items() if uses_any_of(job, name)}
    # Every path is absolute by now. Other text under the same keys is a name, such as "en".
    places = [Location.parse(text) for text in find_paths(in_use) if _is_absolute(text)]
    return list(dict.fromkeys(places))


def _is_absolute(text: str) -> bool:
    return "://" in text or Path(text).is_absolute()


def _web_addresses(job: Job) -> list[Location]:
    return [place for place in _named_paths(job) if place.is_web]


def _folders_to_search(job: Job, output: Location) -> list[Location]:
    """Return the folders that may hold the job's output, with the likeliest first."""
    if job.job != "bulletin":
        return [output]
    issues = _issue_folders(output)
    asked = dates.days_spanned(job.as_of or "")
    if asked:
        # The issue is the last month or dekad that has ended by then.
        last_month = dates.month_number(asked[1])
        months = (last_month - 1, last_month)
        issues = {name: day for name, day in issues.items() if dates.month_number(day) in months}
    return [output / name for name in reversed(issues)]


def _issue_folders(output: Location) -> dict[str, datetime.date]:
    """Return the last day of each issue in an output, by its folder's name and in order."""
    spans = {child.name: dates.days_spanned(child.name) for child in output.children()}
    return {name: days[1] for name, days in spans.items() if days and "-" in name}


def _read_run_file(folder: Location) -> dict[str, Any]:
    try:
        return dict(json.loads(folder.fs.cat_file((folder / _RUN_FILE).address)))
    except (OSError, ValueError, TypeError):
        return {}


def _earlier_issues_digest(output: Location, issue: str | None) -> str | None:
    """Return a digest that changes if an issue that this one may follow on from is made or lost."""
    days = dates.days_spanned(issue or "")
    if days is None:
        return None
    last_day = days[1]
    earlier = []
    for name, day in _issue_folders(output).items():
        months_back = dates.month_number(last_day) - dates.month_number(day)
        if day < last_day and months_back <= _MONTHS_LOOKED_BACK:
            stores = [child.name for child in (output / name).children() if child.suffix == ".zarr"]
            earlier.append((name, _read_run_file(output / name), stores))
    return hashlib.sha256(json.dumps(earlier).encode()).hexdigest()


def _is_current(output: Location, issue: str | None, noted: dict[str, Any]) -> bool:
    """Tell whether an output that was made from the same inputs is whole, and still holds."""
    if noted["holds_until"] and dates.today().isoformat() > noted["holds_until"]:
        return False
    if noted["earlier_issues"] != _earlier_issues_digest(output, issue):
        return False
    was_interrupted = any((output / name).children() for name in _STAGING_FOLDERS)
    return not was_interrupted and _is_as_written(output, noted["written"])


def _is_as_written(output: Location, paths: list[str]) -> bool:
    """Tell whether these files, stores and folders are all there, as hydrodask last wrote them."""
    newest: dict[str, str] = {}
    for name in {path.partition("/")[0] for path in paths}:
        # A ledger has the checksum of the replaced content too, before that of the new.
        newest |= {path: known[-1] for path, known in Ledger.read(output, name).checksums.items()}
    for path in paths:
        parts = [part for part in newest if part == path or part.startswith(f"{path}/")]
        if not parts or any(checksum(output / part) != newest[part] for part in parts):
            return False
    return True


def _nothing_new(job: Job, folder: Location, run: dict[str, Any]) -> Outcome:
    """Return the outcome of a run with nothing to do. Only here may a dead feed be noticed."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HydrodaskWarning)
        warn_if_stale(job, run.get("as_of"), run[RUN_KEY]["synthetic"])
    return Outcome(
        "nothing_new",
        issue=run.get("as_of"),
        folder=folder,
        headline=headline_counts(run),
        summary=[f"Nothing is new, so {folder} stands as it is."],
        warnings=warning_texts(caught),
    )
