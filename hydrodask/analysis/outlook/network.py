"""The gauges or cells behind an outlook: how many count, how complete they are, which to doubt."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.areas import Areas
from hydrodask.analysis.outlook.issue_date import RecordWithCounts
from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat, Weight
from hydrodask.core.execution import Executor
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status, count_statuses


@dataclass(frozen=True)
class NetworkSurvey:
    """The state of the sites that are used: those that have data and carry weight in some area."""

    is_grid: bool
    statuses: dict[str, int]
    """The number of used sites with each status."""
    missing_share: float
    """The share of their values that is missing, over the whole record."""
    reporting_last: int
    """The number of them that have a value for the last period."""
    suspects: dict[str, list[str]]
    """The gauges to look at, worst first, each with its faults."""

    @property
    def size(self) -> int:
        """The number of sites that are used."""
        return sum(self.statuses.values())


def survey_network(
    rain: RecordWithCounts,
    status: xr.DataArray,
    areas: Areas,
    suspects: dict[str, list[str]],
    executor: Executor,
) -> NetworkSurvey:
    """Count the sites that are used, and report caveats about unused and suspect gauges."""
    sites = rain.series.sites
    status_codes = sites.rows(status)
    has_data = status_codes != Status.NO_DATA
    has_weight = areas.weights.shares.sum(axis=0) > 0
    used = has_data & has_weight
    if not sites.is_grid:
        _report_gauges(sites, has_data, used, suspects)
    reporting = reporting_among(used, has_data, rain, executor)
    return NetworkSurvey(
        is_grid=sites.is_grid,
        statuses=count_statuses(status_codes[used]),
        missing_share=float(1 - reporting.mean() / used.sum()),
        reporting_last=int(reporting[-1]),
        suspects=suspects,
    )


def reporting_among(
    used: Array, has_data: Array, rain: RecordWithCounts, executor: Executor
) -> Array:
    """Return how many of the used sites have a value in each period.

    The data are read again only if the answer does not follow from the counts of all the sites.
    """
    if (used == has_data).all():
        return rain.reporting
    # On most grids, a period has either all its cells or none.
    is_all_or_none = np.isin(rain.reporting, (0, has_data.sum()))
    if is_all_or_none.all():
        return np.where(rain.reporting > 0, float(used.sum()), 0.0)
    return RecordWithCounts.count(rain.series, executor, among=used).reporting


def _report_gauges(
    gauges: Sites, has_data: Array, used: Array, suspects: dict[str, list[str]]
) -> None:
    """Report the gauges that are left out, by reason, and the suspect ones that are not."""
    names = np.array(gauges.names())
    has_position = ~np.isnan(gauges.positions()).any(axis=1)
    left_out = has_data & ~used

    unplaced = names[left_out & ~has_position].tolist()
    if unplaced:
        Caveat("gauges_unplaced", {"names": unplaced}).report()

    out_of_reach = names[left_out & has_position].tolist()
    if out_of_reach:
        Caveat("gauges_out_of_reach", {"names": out_of_reach}, weight=Weight.SLIGHT).report()

    empty = names[~has_data].tolist()
    if empty:
        Caveat("gauges_with_no_data", {"names": empty}, weight=Weight.SLIGHT).report()

    used_names = set(names[used].tolist())
    used_suspects = {name: faults for name, faults in suspects.items() if name in used_names}
    if used_suspects:
        Caveat("gauges_suspect", {"names": used_suspects}, weight=Weight.MINOR).report()
