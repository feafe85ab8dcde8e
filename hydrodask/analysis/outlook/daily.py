"""What daily rain adds to an outlook, up to its latest day."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.areas import Areas
from hydrodask.analysis.forecast.dry_spells import dry_dekad_plan, dry_spell_plan, next_dekad
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.predictors.collection import Predictors
from hydrodask.analysis.verification.dry_dekads import MEANINGS, shown_chance
from hydrodask.analysis.verification.track_record import as_issued, past_lengths
from hydrodask.core.execution import Executor
from hydrodask.core.sites import SiteSeries
from hydrodask.core.totals import to_period
from hydrodask.models.shocks import Shocks


@dataclass(frozen=True)
class DailyRain:
    series: SiteSeries
    min_complete: float

    def dry_spells(self, executor: Executor, step: str = "dry spells") -> xr.Dataset:
        plan = dry_spell_plan(self.series, self._dekads())
        result = executor.run(step, plan)
        return xr.Dataset({name: result[name].variable for name in plan.outputs}, attrs=plan.attrs)

    def in_areas(
        self, areas: Areas, predictors: Predictors, shocks: Shocks, tested: bool, executor: Executor
    ) -> xr.Dataset:
        """Each area's dry spell and its chance of a dry dekad."""
        order, days = areas.days(self.series, executor)
        of_areas = DailyRain(days, self.min_complete)
        figures = of_areas.dry_spells(executor, "basin dry spells").compute()
        # An area has no position here, so a predictor serves it only under its name.
        serving = predictors.serving(days.sites)
        figures = figures.assign(of_areas._dry_dekad(serving, shocks, tested, executor))
        return figures.isel(basin=np.argsort(order))

    def _dekads(self) -> SiteSeries:
        return SiteSeries.of(to_period(self.series, "dekad", self.min_complete))

    def _dry_dekad(
        self, predictors: Predictors, shocks: Shocks, tested: bool, executor: Executor
    ) -> dict[str, xr.DataArray]:
        dekads = self._dekads()
        past = past_lengths(dekads.axis) if tested else []
        # A forecast that is not tested is not shown, so the quickest model serves.
        model = "teleconnection" if past else "climatology"
        setup = as_issued(ModelSetup.at_issue(dekads, model, predictors, executor))
        if setup.region is not None:
            # Were it left lazy, every block of days would be held until all had fed it.
            setup = replace(setup, region=setup.region.compute())
        lead = next_dekad(self.series.axis) - dekads.axis.last
        plan = dry_dekad_plan(setup, [*past, dekads.axis.length], lead, shocks)
        cases = executor.run("dry dekad", plan).compute()
        shown = shown_chance(*(dekads.sites.rows(cases[n]) for n in ("forecast", "usual", "dry")))
        return {
            name: dekads.sites.wrap(values).assign_attrs(long_name=MEANINGS[name])
            for name, values in shown.items()
        }
