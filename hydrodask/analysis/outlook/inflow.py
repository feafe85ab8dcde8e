"""Each flow gauge's outlook, driven member by member by the forecast of its basin's rain."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.rivers import Rivers
from hydrodask.analysis.forecast.rain_inputs import past_inputs
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.forecast.summary import OutlookDesign, outlook_plan
from hydrodask.analysis.indices.spi import default_calibration, spi_method
from hydrodask.analysis.indices.spi_fit import FEWEST_VALUES
from hydrodask.analysis.outlook.forecasts import BasinForecasts, Forecasts
from hydrodask.analysis.predictors.collection import Predictors
from hydrodask.analysis.settings import Alerting
from hydrodask.analysis.verification.alerts import alerts
from hydrodask.analysis.verification.design import HindcastDesign, Targets
from hydrodask.analysis.verification.hindcast import past_cases
from hydrodask.analysis.verification.past_forecasts import PastForecasts
from hydrodask.analysis.verification.past_rain import PastRain
from hydrodask.analysis.verification.pools import pools_at
from hydrodask.analysis.verification.track_record import (
    as_issued,
    score_cases,
    track_record_design,
    with_drought_record,
)
from hydrodask.core.arrays import Array, count_present, quantiles
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import listed
from hydrodask.core.execution import DIRECT, Executor
from hydrodask.core.periods import days_in
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.core.windows import Window
from hydrodask.kernels.gamma import window_sums
from hydrodask.models.registry import ModelLike

DEPENDABILITIES = (50, 80, 90)
_LEVELS = [1 - percent / 100 for percent in DEPENDABILITIES]
_STEP = "inflow"
_PAST_STEP = "inflow record"


@dataclass(frozen=True)
class Inflow:
    rain_setup: ModelSetup
    basin_rain: BasinForecasts
    rivers: Rivers
    setup: ModelSetup
    design: OutlookDesign

    @classmethod
    def prepare(
        cls,
        rain: Forecasts,
        rivers: Rivers,
        model: ModelLike,
        predictors: Predictors,
        calibration: tuple[int, int] | None,
        executor: Executor,
    ) -> "Inflow":
        """`calibration` is as the user set it, or None."""
        assert rain.basins is not None
        issue = rain.setup.series.axis.last
        flow_axis = rivers.flow.axis
        if flow_axis.last < issue:
            Caveat(
                "flow_ends_early",
                {"last": Window.single(flow_axis.last, flow_axis.period)},
                f"The flow ({flow_axis.span}) ends before the rain; its outlook bridges the gap.",
            ).report()
        fallen = rivers.of_gauges(rain.basins.history.series.data)
        flow = rivers.until(issue, padded=True)
        setup = ModelSetup.at_issue(flow, model, predictors, executor, fallen)
        if setup.model.uses_predictors:
            setup.report_unused()
        recorded = rivers.until(issue, padded=False)
        years = _calibration_years(recorded, calibration, max(rain.design.scales))
        design = replace(rain.design, method=replace(rain.design.method, calibration=years))
        return cls(rain.setup, rain.basins, rivers, setup, design)

    def forecast(self, executor: Executor) -> xr.Dataset:
        """The fitted model, its outlook and the volumes, in memory."""
        coming_rain = self.rivers.of_gauges(self.basin_rain.members)
        plan = outlook_plan(self.setup, self.design, None, keep_members=True, inputs=coming_rain)
        basin_ids = self.basin_rain.areas.basins.ids
        ids = ["" if place is None else basin_ids[place] for place in self.rivers.basins]
        plan = replace(plan, coords={**plan.coords, "basin_id": ("station", np.array(ids, object))})
        result = executor.run(_STEP, plan).compute().drop_encoding()
        result = result.assign(self.setup.carried().drop_vars("observed").data_vars)
        return result.assign(self._volumes(result))

    def with_alerts(self, result: xr.Dataset, settings: Alerting, executor: Executor) -> xr.Dataset:
        """Adds each gauge's track record, and its alert for low flow."""
        series = self.setup.series
        before_rain = max(self.rain_setup.series.axis.start - series.axis.start, 0)
        hindcast = None
        if settings.track_record:
            hindcast = track_record_design(series.axis, self.design, before_rain)
        targets = Targets(series.variable, self.design.scales)
        cases = None
        if hindcast is not None:
            cases = self._past_cases(replace(hindcast, as_late=True), executor).compute()
            if "volume" in result:
                result = result.assign(_volumes_reached(cases, targets))
        sites = Sites(("station",), series.sites.shape, xr.Coordinates())
        record = score_cases(cases, sites, targets, self.design.horizon, DIRECT)
        record = with_drought_record(record, hindcast, series.axis, pools_at(self._positions()))
        result = result.assign(record.rename(rain_skill="flow_skill").data_vars)
        result["flow_skill"].attrs["long_name"] = "skill of that month's flow alone"
        return result.assign(alerts(result, settings.alert_thresholds).data_vars)

    def _past_cases(self, hindcast: HindcastDesign, executor: Executor) -> xr.DataArray:
        """Driven by the rain that the bulletin would have forecast, never by what fell."""
        setup = as_issued(self.setup)
        rain = None
        if setup.inputs is not None and setup.inputs.notnull().any():
            rivers, areas = self.rivers.among(self.basin_rain.areas)
            first = hindcast.issue_steps(setup.series.axis)[0]
            history = areas.history(self.rain_setup.series, executor, first, _PAST_STEP).required()
            past = PastForecasts(as_issued(self.rain_setup), executor, _PAST_STEP)
            rain = PastRain.of_basins(past, areas, history, rivers)
            fallen = past_inputs(rivers.of_gauges(history.series.data), setup.series)
            setup = replace(setup, inputs=fallen)
        # As a lazy record, its issue dates are shared among the workers.
        setup = replace(setup, series=replace(setup.series, data=setup.series.data.chunk()))
        return past_cases(PastForecasts(setup, executor, _PAST_STEP), hindcast, None, rain)

    def _positions(self) -> Array:
        """A gauge's own, or else its basin's."""
        own = self.setup.series.sites.positions()
        centres = self.basin_rain.areas.basins.centres
        of_basins = [(np.nan, np.nan) if at is None else centres[at] for at in self.rivers.basins]
        return np.where(np.isnan(own), np.array(of_basins), own)

    def _volumes(self, result: xr.Dataset) -> dict[str, xr.DataArray]:
        """Each member is added up first: a sum of dry months' quantiles would be far too dry."""
        if (volume := self.rivers.volume) is None:
            return {}
        leads = self.design.leads(self.setup.series.axis)
        factors = xr.DataArray(volume.factors(days_in(leads.steps, leads.period)), dims="lead")
        members, normal = (
            (result[name] * factors).where(result["lead"] > 0, 0).cumsum("lead", skipna=False)
            for name in ("members", "normal")
        )
        reached = xr.DataArray(
            quantiles(members.transpose("lead", "station", "member").values, _LEVELS),
            {"dependability": ("dependability", list(DEPENDABILITIES), {"units": "%"})},
            ("lead", "station", "dependability"),
        )
        described = {
            "volume": (reached, "water from lead 1 to this one that is reached with this chance"),
            "volume_normal": (normal, "its mean in the calibration years"),
        }
        return {
            name: values.where(result["lead"] > 0)
            .transpose(..., "station")
            .assign_attrs(long_name=meaning, units=volume.units)
            for name, (values, meaning) in described.items()
        }


def _calibration_years(
    flow: SiteSeries, asked: tuple[int, int] | None, longest_scale: int
) -> tuple[int, int]:
    """Those that were asked for, unless they would cost a gauge its index, and so its alert.

    One setting serves both records, and the flow's is often much the shorter.
    """
    axis = flow.axis
    if asked is None or (asked[0] <= axis.years[0] and axis.years[-1] <= asked[1]):
        return spi_method(axis, asked, name="SSI").calibration
    has_index = _can_be_calibrated(flow, asked, longest_scale)
    too_short = ~has_index
    if has_index.any():
        too_short &= _can_be_calibrated(flow, default_calibration(axis), longest_scale)
    if not too_short.any():
        return spi_method(axis, asked, name="SSI").calibration
    used = spi_method(axis, name="SSI").calibration
    names = np.array(flow.sites.names())[too_short].tolist()
    years = {"asked": f"{asked[0]}-{asked[1]}", "used": f"{used[0]}-{used[1]}"}
    Caveat(
        "flow_calibration",
        {"names": names, **years},
        f"The calibration years {years['asked']} hold under {FEWEST_VALUES} years of the flow at "
        f"{listed(names)}; {years['used']} are used for the SSI of every gauge.",
    ).report()
    return used


def _can_be_calibrated(flow: SiteSeries, years: tuple[int, int], scale: int) -> Array:
    """(gauge,): whether those years hold enough whole windows of each season."""
    axis = flow.axis
    sums = window_sums(np.ascontiguousarray(flow.sites.rows(flow.data), float), scale)
    within = (axis.years >= years[0]) & (axis.years <= years[1])
    sizes = count_present(axis.by_season(np.where(within, sums, np.nan)))
    return np.asarray((sizes >= FEWEST_VALUES).all(-1))


def _volumes_reached(cases: xr.DataArray, targets: Targets) -> dict[str, xr.DataArray]:
    """By the rank, among its members, of the mean flow that came up to each lead."""
    ranks = cases.sel(target=targets.total, field="rank")
    ranks = xr.DataArray(ranks.variable.pad(lead=(1, 0))).transpose("issue", "lead", "station")
    levels = xr.DataArray(_LEVELS, dims="dependability")
    counts = {
        "volume_years": (ranks.notnull(), "past years in which the volume was checked"),
        "volume_reached": (ranks >= levels, "those of them in which it was reached"),
    }
    return {
        name: years.sum("issue")
        .astype(np.int16)
        .transpose(..., "station")
        .assign_attrs(long_name=meaning)
        for name, (years, meaning) in counts.items()
    }
