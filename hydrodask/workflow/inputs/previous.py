"""This module reads the earlier bulletins that a new one is compared with.

Each reader returns the figures of those layers in `keys` that the earlier bulletin has. A layer
that cannot be read gives a warning, and never stops the run.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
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
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, warn
from hydrodask.core.periods import TimeAxis
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import open_input_store
from hydrodask.workflow.products import RUN_FILE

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

    def previous(self) -> dict[str, xr.Dataset]:
        """Read the bulletin before this one, or the latest comparable one if that was skipped."""

        def report(error: HydrodaskError) -> None:
            warning = f"Nothing is compared with last {self.issue.period}: {error}"
            Caveat("previous_unreadable", {}, warning).report()

        folder = self._first_with_layers(self.issue.earlier(self._issues, COMPARABLE_MONTHS))
        if folder is None:
            return {}
        extract = partial(previous_issue, record=self.record, issue=self.issue)
        return _read_layers(folder, self.keys, extract, report)

    def for_look_back(self, lead: int) -> dict[str, xr.Dataset]:
        """Read the first bulletin that forecast the `lead` months that have just ended."""
        issues = self.issue.earlier(self._issues, range(lead, lead + 1))
        folder = self._first_with_layers(sorted(issues, key=lambda issue: issue.last_day))
        if folder is None:
            return {}

        def report(error: HydrodaskError) -> None:
            warn(f"The page does not say how the forecast of {folder.name} turned out: {error}")

        extract = partial(issue_for_look_back, record=self.record, lead=lead)
        return _read_layers(folder, self.keys, extract, report)

    def published_triggers(self) -> dict[str, xr.Dataset]:
        """Read each layer's named triggers from the latest readable bulletin of the past year.

        An issue may have been skipped, and what was published before it still stands.
        """
        published: dict[str, xr.Dataset] = {}
        for issue in self.issue.earlier(self._issues, range(self.record.cycle)):
            unread = [key for key in self.keys if key not in published]
            folder = self.output / issue.name
            # A trigger that lacks its earlier bulletin says so itself, in a caveat.
            published |= _read_layers(folder, unread, published_triggers, lambda _: None)
        return published

    def reservoirs(self, months_back: range = COMPARABLE_MONTHS) -> xr.Dataset | None:
        """Read the reservoirs' figures in the last issue that rests so many months back."""

        def report(error: HydrodaskError) -> None:
            warn(f"The reservoirs are not compared with the last issue: {error}")

        for issue in self.issue.earlier(self._issues, months_back):
            folder = self.output / issue.name
            if _had_layer(folder, RESERVOIRS):
                extract = partial(_reservoir_figures, folder / f"{RESERVOIRS}.zarr")
                return _read_layers(folder, [RESERVOIRS], extract, report).get(RESERVOIRS)
        return None

    @cached_property
    def _issues(self) -> list[Issue]:
        issues = [Issue.from_name(child.name) for child in self.output.children()]
        return [issue for issue in issues if issue is not None]

    def _first_with_layers(self, issues: Iterable[Issue]) -> Location | None:
        """Return the first issue's folder that has any of the layers. One issue serves them all."""
        for issue in issues:
            folder = self.output / issue.name
            if any(_had_layer(folder, key) for key in self.keys):
                return folder
        return None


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
