"""A bulletin that is made again says whether its inputs, its code and its tables are the same."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hydrodask.core.errors import listed, warn
from hydrodask.core.record_dates import describe_steps
from hydrodask.io.storage.ledger import content_checksum
from hydrodask.workflow.jobs.editions import Edition
from hydrodask.workflow.jobs.fingerprints import UsedInputs, changed_months
from hydrodask.workflow.products import Files
from hydrodask.workflow.published.record import Fingerprint, PublishedRun
from hydrodask.workflow.run_log import RunLog, library_versions

_MOST_NAMED = 4


@dataclass(frozen=True)
class Comparison:
    """How a rerun differs from the bulletin that was published."""

    published: PublishedRun
    revised: dict[str, str] | None
    """Where each input that differs does so; None if the run.json has no fingerprints."""
    changed_files: list[str]
    """The input files that are new, gone, or not known to be those of the day."""
    changed_code: list[str]
    changed_tables: list[str] | None
    """The tables in which a figure differs; None if the published ones are not to be had."""
    is_identical: bool
    """Whether the tables are the same byte for byte, and not only in their published figures."""

    @classmethod
    def from_run(
        cls, published: PublishedRun, used: UsedInputs, tables: Files, log: RunLog
    ) -> "Comparison":
        record = published.record
        edition = published_edition(published)
        checksums = {name: sum_ for name, sum_ in record.checksums.items() if name.endswith(".csv")}
        changed_tables = None
        if checksums or edition.has_file("basins.csv"):
            changed_tables = edition.changed_tables(tables, with_extras=True)
        is_identical = bool(checksums) and all(
            name in tables and content_checksum(tables[name]) == checksum
            for name, checksum in checksums.items()
        )
        return cls(
            published,
            revised=_revised_inputs(published, used),
            changed_files=_changed_files(record.inputs, log.fingerprints),
            changed_code=_changed_code(published, log.facts["code"]),
            changed_tables=changed_tables,
            is_identical=is_identical,
        )

    @property
    def facts(self) -> dict[str, object]:
        """The key `rerun` of the new run.json."""
        return {
            "of": str(self.published.file),
            "revised_inputs": self.revised,
            "changed_code": self.changed_code,
            "changed_tables": self.changed_tables,
        }

    def report(self) -> list[str]:
        """Warn of whatever differs or cannot be checked, and return lines for the summary."""
        lines = []
        if self.revised is None:
            warn(self._describe_unchecked())
        elif self.revised:
            for name, place in self.revised.items():
                warn(_describe_revision(name, place))
        else:
            lines.append("The inputs have the values that were used then.")

        if self.changed_tables is None:
            warn(
                f"The tables cannot be compared, since {self.published.file} has no checksums of "
                "them, and they are not beside it."
            )
        elif self.changed_tables:
            names = listed(self.changed_tables, _MOST_NAMED)
            warn(f"These tables differ from those published: {names}. {self._cause()}".strip())
        elif self.is_identical:
            lines.append("The tables are the same as those published, byte for byte.")
        else:
            lines.append("The tables hold every figure that was published, and may hold more.")
        return lines

    def _cause(self) -> str:
        if self.changed_code:
            return f"The code has changed since: {listed(self.changed_code)}."
        if self.revised or self.revised is None:
            return ""
        return (
            "The inputs and the code are the same. Check that the settings in "
            f"{self.published.file} have not been edited. A last digit may also change with the "
            "files' format, or with the kind of processor."
        )

    def _describe_unchecked(self) -> str:
        files = "Every input file is as it was."
        if self.changed_files:
            files = (
                "These files may have been added to, revised or removed: "
                f"{listed(self.changed_files, _MOST_NAMED)}."
            )
        return (
            f"{self.published.file} is of an earlier release, and has no fingerprints of the "
            "values. So a revision cannot be checked for, and gauges, late values and earlier "
            f"issues that have come since are used. Daily rain is cut at the issue date. {files}"
        )


def published_edition(published: PublishedRun) -> Edition:
    return Edition(published.file.parent, published.content)


def _describe_revision(name: str, place: str) -> str:
    kind, _, issue = name.partition(" ")
    if kind == "issue":
        return f"The bulletin of {issue}, which this one was compared with, {place} now."
    return f"The data have been revised since this bulletin was made: {name} {place}."


def _changed_files(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    """Compare files by their fingerprints alone, since their folder may have moved."""
    now = dict(now)
    for name, fingerprint in now.items():
        # An early run.json knows a shapefile by its .shp alone, whose fingerprint comes first.
        shp_alone = fingerprint.partition("+")[0]
        if name.lower().endswith(".shp") and shp_alone in before.values():
            now[name] = shp_alone
    common = set(before.values()) & set(now.values())
    new = [name for name, fingerprint in now.items() if fingerprint not in common]
    gone = [name for name, fingerprint in before.items() if fingerprint not in common]
    return new or gone


def _revised_inputs(published: PublishedRun, used: UsedInputs) -> dict[str, str] | None:
    """Return, for each input that differs, the end of a sentence that says where."""
    before = published.record.fingerprints
    if before is None:
        return None
    revised = {}
    for name, fingerprint in before.items():
        now = used.fingerprints.get(name)
        if now is None:
            revised[name] = "is missing"
        elif now.digest != fingerprint.digest:
            lost = _lost_sites(published, used, name)
            revised[name] = f"lacks {listed(lost)}" if lost else _where(fingerprint, now)
    return revised


def _lost_sites(published: PublishedRun, used: UsedInputs, name: str) -> list[str]:
    before = published.record.extents.get(name)
    now = used.extents.get(name)
    if before is None or now is None or now.sites is None:
        return []
    return [site for site in before.sites or () if site not in now.sites]


def _where(before: Fingerprint, now: Fingerprint) -> str:
    months = changed_months(before, now)
    if not months:
        return "differs"
    return f"differs in {listed(_spans(months), _MOST_NAMED)}"


def _spans(months: Sequence[int]) -> list[str]:
    """Write each run of months as its first and its last."""
    runs = np.split(np.array(months), np.flatnonzero(np.diff(months) > 1) + 1)
    return [describe_steps(run, "month") for run in runs]


def _changed_code(published: PublishedRun, code: str) -> list[str]:
    """Return what has another version now, such as "numpy 2.1.0 to 2.2.1"."""
    before: Mapping[str, str] = published.record.versions
    now = library_versions()
    changed = [
        f"{name} {before[name]} to {version}"
        for name, version in now.items()
        if before.get(name, version) != version
    ]
    if before.get("hydrodask") == now["hydrodask"] and published.record.code != code:
        changed.insert(0, "hydrodask's own files")
    return changed
