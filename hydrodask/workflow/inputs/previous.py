"""This module reads the earlier bulletins that a new one is compared with.

Each reader returns the figures of those layers in `keys` that the earlier bulletin has. A layer
that cannot be read gives a warning, and never stops the run.
"""

import json
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial

import xarray as xr

from hydrodask.analysis.outlook.earlier_issues import (
    issue_for_look_back,
    previous_issue,
    replaced_edition,
)
from hydrodask.analysis.outlook.issues import COMPARABLE_MONTHS, Issue
from hydrodask.analysis.outlook.published_triggers import published_triggers
from hydrodask.analysis.outlook.reservoir_answers import RESERVOIRS, Reservoirs
from hydrodask.analysis.outlook.revision import edition_folder
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, warn
from hydrodask.core.periods import TimeAxis
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import open_input_store
from hydrodask.workflow.products import RUN_FILE
from hydrodask.workflow.published.record import EarlierIssue

_COMPARED_FIGURES = frozenset(
    ("initial_storage", "storage_is_stated", "storage", "p_shortfall_by", "first_shortfall_lead")
)


@dataclass(frozen=True)
class EarlierBulletins:
    """The bulletins in an output folder, as one new issue sees them."""

    output: Location
    issue: Issue
    record: TimeAxis
    """The months on which the new issue rests."""
    keys: Collection[str]
    as_published: Mapping[str, EarlierIssue] | None = None
    """For a rerun, the bulletins that were read on the day. No others count."""
    figures_read: dict[Issue, list[xr.Dataset]] = field(default_factory=dict)
    """What has been taken from each bulletin so far."""

    def previous(self) -> dict[str, xr.Dataset]:
        """Read the bulletin before this one, or the latest comparable one if that was skipped."""

        def report(error: HydrodaskError) -> None:
            warning = f"Nothing is compared with last {self.issue.period}: {error}"
            Caveat("previous_unreadable", {}, warning).report()

        issue = self._first_with_layers(self.issue.earlier(self._folders, COMPARABLE_MONTHS))
        if issue is None:
            return {}
        extract = partial(previous_issue, record=self.record, issue=self.issue)
        return self._read(issue, self.keys, extract, report)

    def for_look_back(self, lead: int) -> dict[str, xr.Dataset]:
        """Read the first bulletin that forecast the `lead` months that have just ended."""
        issues = self.issue.earlier(self._folders, range(lead, lead + 1))
        issue = self._first_with_layers(sorted(issues, key=lambda issue: issue.last_day))
        if issue is None:
            return {}

        def report(error: HydrodaskError) -> None:
            warn(f"The page does not say how the forecast of {issue.name} turned out: {error}")

        extract = partial(issue_for_look_back, record=self.record, lead=lead)
        return self._read(issue, self.keys, extract, report)

    def published_triggers(self) -> dict[str, xr.Dataset]:
        """Read each layer's named triggers from the latest readable bulletin of the past year.

        An issue may have been skipped, and what was published before it still stands.
        """
        published: dict[str, xr.Dataset] = {}
        for issue in self.issue.earlier(self._folders, range(self.record.cycle)):
            unread = [key for key in self.keys if key not in published]
            # A trigger that lacks its earlier bulletin says so itself, in a caveat.
            published |= self._read(issue, unread, published_triggers, lambda _: None)
        return published

    def reservoirs(self, months_back: range = COMPARABLE_MONTHS) -> xr.Dataset | None:
        """Read the reservoirs' figures in the last issue that rests so many months back."""

        def report(error: HydrodaskError) -> None:
            warn(f"The reservoirs are not compared with the last issue: {error}")

        for issue in self.issue.earlier(self._folders, months_back):
            folder = self._folders[issue]
            if _had_layer(folder, RESERVOIRS):
                extract = partial(_reservoir_figures, folder / f"{RESERVOIRS}.zarr")
                return self._read(issue, [RESERVOIRS], extract, report).get(RESERVOIRS)
        return None

    def editions_read(self) -> dict[str, EarlierIssue]:
        """Return where each bulletin that has been read lies, and the number of its edition."""
        editions = {}
        for issue in self.figures_read:
            folder = self._folders[issue]
            issue_folder = folder if folder.name == issue.name else folder.parent
            number = _edition_number(folder)
            editions[issue.name] = EarlierIssue(folder=issue_folder.address, edition=number)
        return editions

    @cached_property
    def _folders(self) -> dict[Issue, Location]:
        if self.as_published is None:
            by_name = {child.name: child for child in self.output.children()}
        else:
            by_name = {name: self._edition(each) for name, each in self.as_published.items()}
        issues = {name: Issue.from_name(name) for name in by_name}
        return {issue: by_name[name] for name, issue in issues.items() if issue is not None}

    def _edition(self, earlier: EarlierIssue) -> Location:
        """Return the folder of an edition that has been replaced, if it still has its stores."""
        folder = Location.parse(earlier.folder)
        archive = folder / edition_folder(earlier.edition)
        has_stores = any((archive / f"{key}.zarr").exists() for key in self.keys)
        return archive if has_stores else folder

    def _first_with_layers(self, issues: Iterable[Issue]) -> Issue | None:
        """Return the first issue that has any of the layers. One issue serves them all."""
        for issue in issues:
            if any(_had_layer(self._folders[issue], key) for key in self.keys):
                return issue
        return None

    def _read(
        self,
        issue: Issue,
        keys: Iterable[str],
        extract: Callable[[xr.Dataset], xr.Dataset],
        report: Callable[[HydrodaskError], None],
    ) -> dict[str, xr.Dataset]:
        """Read an issue as `_read_layers` does, and note what it gave."""
        layers = _read_layers(self._folders[issue], keys, extract, report)
        if layers:
            self.figures_read.setdefault(issue, []).extend(layers.values())
        return layers


def _edition_number(folder: Location) -> int:
    """Return the number of a bulletin's revision, or 0 if its run.json tells of none."""
    with suppress(ValueError, KeyError, TypeError):
        return max(int(json.loads((folder / RUN_FILE).read())["revision"]["number"]), 0)
    return 0


def read_replaced_edition(
    folder: Location, record: TimeAxis, keys: Iterable[str]
) -> dict[str, xr.Dataset]:
    """Read the bulletin of the same issue, which the new one is about to replace."""

    def report(error: HydrodaskError) -> None:
        warn(f"The page does not say what this revision changes: {error}")

    return _read_layers(folder, keys, partial(replaced_edition, record=record), report)


def _reservoir_figures(place: Location, store: xr.Dataset) -> xr.Dataset:
    """Load a store of reservoirs' figures, and refuse one that cannot give their answers."""
    try:
        figures = store.compute(scheduler="synchronous")
        answers = Reservoirs(figures).answers
        is_whole = all(answer.arrays.keys() >= _COMPARED_FIGURES for answer in answers)
    except HydrodaskError:
        raise
    except Exception:  # Each codec has its own exceptions for a damaged chunk.
        is_whole = False
    if not is_whole:
        raise HydrodaskError(f"{place} is damaged. Copy it back, or make that bulletin again.")
    return figures


def _had_layer(folder: Location, key: str) -> bool:
    """Tell whether a bulletin had a layer. Its table shows that, even if its store is lost."""
    return (folder / f"{key}.zarr").exists() or (folder / f"{key}.csv").exists()


def _read_layers(
    folder: Location,
    keys: Iterable[str],
    extract: Callable[[xr.Dataset], xr.Dataset],
    report: Callable[[HydrodaskError], None],
) -> dict[str, xr.Dataset]:
    """Return what `extract` takes from each layer's store, and pass any error to `report`.

    A bulletin counts only if it is complete, which its run.json shows.
    """
    layers = {}
    for key in keys:
        store = folder / f"{key}.zarr"
        if not _had_layer(folder, key):
            continue
        try:
            for required in (folder / RUN_FILE, store):
                if not required.exists():
                    raise HydrodaskError(
                        f"{required} is missing. Copy it back, or make that bulletin again."
                    )
            with folder.access():
                layers[key] = extract(open_input_store(store))
        except HydrodaskError as error:
            report(error)
    return layers
