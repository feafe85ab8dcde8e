"""The windows of a record-length study, and the mean and spread of the annual values of each."""

from dataclasses import dataclass, replace

import numpy as np

from hydrodask.analysis.indices.spi import ADVISED_YEARS
from hydrodask.analysis.records.annual import by_year
from hydrodask.analysis.records.generate import WARMUP_YEARS, list_short_records, synthetic_future
from hydrodask.core.arrays import Array, count_present, filled, nanmean, ratio
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import listed
from hydrodask.core.periods import PER_YEAR, TimeAxis
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status
from hydrodask.models.fallback import fit_block, simulate_block
from hydrodask.models.protocol import Model, Record
from hydrodask.models.synthetic.white_shocks import WhiteShocks

STATISTICS = ("mean", "sd")
YEARS_TO_STUDY = 15
SHORTEST_WINDOW_YEARS = 5
_WINDOW_STEP_YEARS = 10
# A window counts if it has this share of its years.
_LEAST_COMPLETE = 0.8
# Each draw is a pair of members. Their differences show the sampling error.
_DRAWS = 8
_VALUES_AT_ONCE = 4_000_000


def window_lengths(axis: TimeAxis) -> list[int]:
    """Return the lengths 5, 10, 20, 30 ... in years, up to one year less than the record."""
    longest = int(np.ptp(axis.years))
    return [SHORTEST_WINDOW_YEARS, *range(_WINDOW_STEP_YEARS, longest + 1, _WINDOW_STEP_YEARS)]


def warn_of_few_windows(whole_years: Array, sites: Sites) -> None:
    """Report the sites that have some whole years, but fewer than are advised."""
    entries = list_short_records(whole_years, sites)
    if entries:
        warning = (
            f"Under {ADVISED_YEARS} years of record are whole, so few windows, or none, can be "
            f"cut: {listed(entries, most=5)}."
        )
        Caveat("short_for_length", {"names": entries, "years": ADVISED_YEARS}, warning).report()


@dataclass(frozen=True)
class RecordWindows:
    """The windows of a block of sites, as arrays on (site, window).

    Each length has an equal number of places, of which a site may leave some empty. The last place
    is the whole record, from its first whole year to its last.
    """

    first: Array
    """The window's first year, counted from the first of the axis."""
    years: Array
    """Its length, or 0 for an empty place."""
    points: Array
    """The years at which it stands on the error curve. The whole record's gaps do not count."""
    length_count: int

    @classmethod
    def cut(cls, annual: Array, lengths: list[int], sliding: bool) -> "RecordWindows":
        """Cut (site, year) annual values into windows. A record that is too short gets none."""
        places = max(len(_window_starts(annual.shape[1], SHORTEST_WINDOW_YEARS, sliding)), 2)
        first = np.zeros((len(annual), len(lengths) * places + 1), int)
        years = np.zeros_like(first)
        recorded = count_present(annual)
        for site in np.flatnonzero(recorded >= YEARS_TO_STUDY):
            whole_years = np.flatnonzero(~np.isnan(annual[site]))
            span = int(np.ptp(whole_years)) + 1
            first[site, -1] = whole_years[0]
            years[site, -1] = span
            for index, length in enumerate(lengths):
                starts = whole_years[0] + np.array(_window_starts(span, length, sliding), int)
                present = count_present(annual[site, starts[:, None] + np.arange(length)])
                place = index * places + np.arange(len(starts))
                first[site, place] = starts
                years[site, place] = np.where(present >= _LEAST_COMPLETE * length, length, 0)
        points = np.column_stack([years[:, :-1], recorded])
        return cls(first, years, points, len(lengths))

    def rows(self, sites: Array) -> "RecordWindows":
        """Return the windows of the chosen sites."""
        return replace(
            self, first=self.first[sites], years=self.years[sites], points=self.points[sites]
        )

    def by_length(self, values: Array) -> Array:
        """Rearrange (..., window) values as (..., length, window), without the whole record's."""
        return values[..., :-1].reshape(*values.shape[:-1], self.length_count, -1)

    def own_statistics(self, annual: Array) -> Array:
        """Return the (site, statistic, window) values of (site, year) annual values."""
        return window_statistics(annual, self.first, self.years)


def window_statistics(annual: Array, first: Array, years: Array) -> Array:
    """Return the (row, statistic, window) mean and standard deviation of (row, year) values.

    `first` and `years` are on (row, window), or on (1, window) if all rows share their windows.
    """
    centre = nanmean(annual)[:, None]
    departures = filled(annual - centre)
    powers = np.stack([~np.isnan(annual), departures, departures**2])
    running = np.pad(powers.cumsum(axis=-1), ((0, 0), (0, 0), (1, 0)))
    rows = np.arange(len(annual))[:, None]
    count, total, squares = running[:, rows, first + years] - running[:, rows, first]
    mean = ratio(total, count)
    variance = ratio(np.maximum(squares - total * mean, 0), np.maximum(count - 1, 0))
    return np.stack([centre + mean, np.sqrt(variance)], axis=1)


def generated_statistics(
    model: Model, record: Record, windows: RecordWindows, years: int, seed: int
) -> Array:
    """Fit the model to each window, and return its generated (draw, site, statistic, window).

    Every window gets the same shocks. One that the model cannot fit gives NaN.
    """
    shocks = WhiteShocks(members=2 * _DRAWS, seed=seed, years=years)
    values_by_year = by_year(record.values, record.axis)
    values_per_window = years * shocks.members * PER_YEAR[record.axis.period]
    windows_at_once = max(_VALUES_AT_ONCE // values_per_window, 1)
    statistics = np.full((*windows.years.shape, _DRAWS, len(STATISTICS)), np.nan)
    for length in np.unique(windows.years[windows.years > 0]):
        alike = np.argwhere(windows.years == length)
        for start in range(0, len(alike), windows_at_once):
            sites, places = alike[start : start + windows_at_once].T
            window_years = windows.first[sites, places, None] + np.arange(length)
            values = values_by_year[sites[:, None], window_years].reshape(len(sites), -1)
            axis = TimeAxis(record.axis.period, 0, values.shape[1])
            cut = replace(
                record.rows(sites), values=values, axis=axis, trained=axis.length, region=None
            )
            annual = _generate_annual_values(model, cut, shocks)
            by_draw = annual.swapaxes(1, 2).reshape(len(sites), _DRAWS, -1)
            statistics[sites, places, :, 0] = by_draw.mean(axis=-1)
            statistics[sites, places, :, 1] = by_draw.std(axis=-1)
    return statistics.transpose(2, 0, 3, 1)


def _generate_annual_values(model: Model, record: Record, shocks: WhiteShocks) -> Array:
    """Fit the model to each row of the record, and generate (row, year, member) annual values."""
    future, kept = synthetic_future(model, record.axis, shocks.years, shocks, WARMUP_YEARS)
    fitted = fit_block(model, record)
    paths = simulate_block(model, fitted, record, future)[:, -kept.length :]
    table = paths.reshape(len(record), shocks.years, -1, shocks.members)
    # Only a season that is never recorded has gaps, so this is quicker than `annual_values`.
    is_missing = np.isnan(table[:, 0, :, 0])
    table.swapaxes(1, 2)[is_missing] = 0
    weights = np.ones(is_missing.shape)
    if record.variable == "flow":
        weights = ratio(weights, (~is_missing).sum(axis=1, keepdims=True))
    weights[fitted["status"] != Status.OK] = np.nan
    return np.asarray(weights[:, None, None] @ table)[:, :, 0]


def _window_starts(span: int, length: int, sliding: bool) -> list[int]:
    """Return the first year, counted from 0, of each window in a record of `span` years.

    Where only one window fits, a second is added that ends with the record.
    """
    if length >= span:
        return []
    last_start = span - length
    stride = 1 if sliding else length
    starts = list(range(0, last_start + 1, stride))
    if len(starts) == 1:
        starts.append(last_start)
    return starts
