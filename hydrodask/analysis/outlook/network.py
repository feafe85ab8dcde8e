"""The gauges or cells behind an outlook: how many count, how complete they are, which to doubt."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.areas import Areas
from hydrodask.analysis.outlook.issue_date import CountedRecord
from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat, Weight
from hydrodask.core.execution import Executor
from hydrodask.core.status import Status, count_statuses


@dataclass(frozen=True)
class NetworkSurvey:
    """Its counts are of the sites that have data and carry weight in some area."""

    is_grid: bool
    statuses: dict[str, int]
    missing_share: float
    """Of their values, over the whole record."""
    reporting_last: int
    """How many have a value for the last period."""
    suspects: dict[str, list[str]]
    """The gauges to look at, worst first, each with its faults."""

    @property
    def size(self) -> int:
        return sum(self.statuses.values())


def survey_network(
    rain: CountedRecord,
    status: xr.DataArray,
    areas: Areas,
    suspects: dict[str, list[str]],
    executor: Executor,
) -> NetworkSurvey:
    """It also reports the gauges that are left out, and the suspects that are not."""
    sites = rain.series.sites
    codes = sites.rows(status)
    has_data = codes != Status.NO_DATA
    used = has_data & (areas.weights.shares.sum(0) > 0)
    if not sites.is_grid:
        placed = np.asarray(~np.isnan(sites.positions()).any(1))
        _report_gauges(np.array(sites.names()), has_data, used, placed, suspects)
    reporting = reporting_among(used, has_data, rain, executor)
    return NetworkSurvey(
        is_grid=sites.is_grid,
        statuses=count_statuses(codes[used]),
        missing_share=float(1 - reporting.mean() / used.sum()),
        reporting_last=int(reporting[-1]),
        suspects=suspects,
    )


def reporting_among(used: Array, has_data: Array, rain: CountedRecord, executor: Executor) -> Array:
    """How many of the used sites have a value in each period. The data are read only if need be."""
    if (used == has_data).all():
        return rain.reporting
    # As on most grids, where a period has all its cells or none.
    if np.isin(rain.reporting, (0, has_data.sum())).all():
        return np.asarray((rain.reporting > 0) * float(used.sum()))
    return CountedRecord.count(rain.series, executor, used).reporting


def _report_gauges(
    names: Array, has_data: Array, used: Array, placed: Array, suspects: dict[str, list[str]]
) -> None:
    if unplaced := names[has_data & ~used & ~placed].tolist():
        Caveat("gauges_unplaced", {"names": unplaced}).report()
    if far := names[has_data & ~used & placed].tolist():
        Caveat("gauges_out_of_reach", {"names": far}, weight=Weight.SLIGHT).report()
    if empty := names[~has_data].tolist():
        Caveat("gauges_with_no_data", {"names": empty}, weight=Weight.SLIGHT).report()
    used_names = set(names[used].tolist())
    if doubted := {name: faults for name, faults in suspects.items() if name in used_names}:
        Caveat("gauges_suspect", {"names": doubted}, weight=Weight.MINOR).report()
