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
    """The flow gauges' members at each past issue date."""

    setup: ModelSetup
    design: HindcastDesign
    parts: list[tuple[HindcastDesign, xr.Dataset]]
    """Runs of issue dates that fit in memory, each with its lazy `PastForecasts.site_forecasts`."""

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
            (part, past.site_forecasts(part, None if rain is None else rain.members(part)))
            for part in design.split_to_fit_memory(setup.series.sites.size)
        ]
        return cls(setup, design, parts)

    @property
    def members(self) -> xr.DataArray:
        """The members on (issue, ahead, member, station), without the point forecast."""
        axis = self.setup.series.axis
        issues = to_times(self.design.issue_steps(axis), axis.period)
        members = xr.concat([forecasts["members"] for _, forecasts in self.parts], dim="issue")
        return members.isel(member=slice(1, None)).assign_coords(issue=issues).compute()

    def cases(self) -> xr.DataArray:
        """Score each forecast against the flow that came."""
        past = PastForecasts(self.setup, DIRECT, HINDCAST_STEP)
        cases = [
            past.scored_cases(part, self.setup.series, forecasts.compute()).compute()
            for part, forecasts in self.parts
        ]
        return xr.concat(cases, dim="issue")
