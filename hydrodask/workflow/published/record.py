"""The keys of a bulletin's run.json by which it is made again, and the job that does so."""

import datetime
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, Field, NonNegativeInt, PrivateAttr

from hydrodask.io.storage.locations import Location
from hydrodask.workflow.setting_paths import holder
from hydrodask.workflow.settings import Job


def _checked_day(text: str) -> str:
    year, month, day = map(int, text.split("-"))
    # The calendar repeats every 400 years.
    datetime.date(2000 + year % 400, month, day)
    return text


# It is text because a model's record may run past the last year that Python's dates have.
Day = Annotated[str, Field(pattern=r"^\d{4,}-\d\d-\d\d$"), AfterValidator(_checked_day)]


class Extent(BaseModel):
    """The days that an input covered when it was read. Both are None if it had no value."""

    first: Day | None = None
    last: Day | None = None
    sites: dict[str, Day | None] | None = None
    """For a list of gauges: the last day of each, by name and in their order."""


class Fingerprint(BaseModel):
    """The values of one input that a bulletin used."""

    digest: str
    until: Day | None = None
    """The last day that counts, if the input has dates."""
    years: dict[int, str] = {}
    """For each year that has values, a short digest of each of its months, between spaces."""


class EarlierIssue(BaseModel):
    """An earlier bulletin that was read."""

    folder: str
    edition: NonNegativeInt


class SourceState(BaseModel):
    newest: str = ""


class RunRecord(BaseModel):
    """What a rerun reads of a run.json. The keys with a default came with later releases."""

    format: int = 1
    as_of: str
    finished: str
    settings: dict[str, Any]
    versions: dict[str, str]
    inputs: dict[str, str]
    predictor_lags: dict[str, dict[str, int | None]] = {}
    sources: dict[str, SourceState] = {}
    issued: str | None = None
    checksums: dict[str, str] = {}
    code: str | None = None
    defaults: dict[str, Any] | None = None
    """The settings that the job left open, by their paths, with the values that they took."""
    redacted: dict[str, str] = {}
    """The settings from which a secret was removed, by their paths, with what is left of them."""
    extents: dict[str, Extent] = {}
    fingerprints: dict[str, Fingerprint] | None = None
    earlier_issues: dict[str, EarlierIssue] | None = None


@dataclass(frozen=True)
class PublishedRun:
    """A run.json, and where it and its neighbours are now."""

    file: Location
    content: dict[str, Any]
    """The whole file, as it was parsed."""
    record: RunRecord
    output: Location
    """The output folder that it was published in."""
    earlier_issues: dict[str, EarlierIssue] | None
    """The earlier bulletins that it read, at today's addresses; None if it does not say."""

    @property
    def reruns(self) -> Location:
        """The folder that a rerun writes to, unless it is given another."""
        return self.output / "reruns"

    def left_open(self, path: str) -> bool:
        """Tell whether the job left a setting to its default. An early run.json then has null."""
        table, key = holder(self.record.settings, path)
        return table.get(key) in (None, (self.record.defaults or {}).get(path))

    def lacked(self, name: str) -> bool:
        """Tell whether the bulletin went without this input, as when a provider had failed."""
        return self.record.fingerprints is not None and name not in self.record.fingerprints


class Rerun(Job):
    """A job that makes a published bulletin again."""

    _published: PublishedRun = PrivateAttr()

    @classmethod
    def repeating(cls, job: Job, published: PublishedRun) -> "Rerun":
        """Return a checked job, tied to the run that it repeats."""
        rerun = cls.model_construct(job.model_fields_set, **dict(job))
        rerun._origin = job.origin
        rerun._published = published
        return rerun


def published_run(job: Job) -> PublishedRun | None:
    """Return the run that a job repeats, or None if it is an ordinary job."""
    return job._published if isinstance(job, Rerun) else None
