"""A flow's forecast as it would have been issued in past years.

The gauges' track record and the reservoirs' are both read from these members.
"""

from dataclasses import dataclass, replace

import xarray as xr

from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.verification.area_hindcast import as_issued
from hydrodask.analysis.verification.design import HindcastDesign
from hydrodask.analysis.verification.past_forecasts import PastForecasts
from hydrodask.analysis.verification.past_rain import PastRain
from hydrodask.core.execution import DIRECT, Executor
from hydrodask.core.periods import to_times

HINDCAST_STEP = "inflow record"


@dataclass(frozen=True)
class FlowHindcast:
    """The flow gauges' members at each past issue date, in memory."""

    setup: ModelSetup
    design: HindcastDesign
    forecasts: xr.Dataset
    """The result of `PastForecasts.site_forecasts`."""

    @classmethod
    def run(
        cls, setup: ModelSetup, design: HindcastDesign, rain: PastRain | None, executor: Executor
    ) -> "FlowHindcast":
        """Forecast from each issue date, with every gauge and predictor as late as it is today."""
        design = replace(design, keep_delays=True)
        # The issue dates of a lazy record are shared among the workers.
        lazy_flow = replace(setup.series, data=setup.series.data.chunk())
        past = PastForecasts(replace(as_issued(setup), series=lazy_flow), executor, HINDCAST_STEP)
        parts = [
            past.site_forecasts(part, None if rain is None else rain.members(part)).compute()
            for part in design.split_to_fit_memory(setup.series.sites.size)
        ]
        return cls(setup, design, xr.concat(parts, dim="issue"))

    @property
    def members(self) -> xr.DataArray:
        """The members on (issue, ahead, member, station), without the point forecast."""
        axis = self.setup.series.axis
        issues = to_times(self.design.issue_steps(axis), axis.period)
        return self.forecasts["members"].isel(member=slice(1, None)).assign_coords(issue=issues)

    def cases(self) -> xr.DataArray:
        """Score each forecast against the flow that came."""
        past = PastForecasts(self.setup, DIRECT, HINDCAST_STEP)
        return past.scored_cases(self.design, self.setup.series, self.forecasts).compute()
