"""Each flow gauge's outlook, driven member by member by the forecast of its basin's rain."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.rivers import Rivers
from hydrodask.analysis.forecast.held_powers import report_held_powers
from hydrodask.analysis.forecast.rain_inputs import past_inputs
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.forecast.summary import OutlookDesign, outlook_plan
from hydrodask.analysis.indices.spi import (
    can_have_index,
    default_calibration,
    record_years,
    spi_method,
)
from hydrodask.analysis.indices.spi_fit import FEWEST_VALUES
from hydrodask.analysis.outlook.flow_hindcast import HINDCAST_STEP, FlowHindcast
from hydrodask.analysis.outlook.forecasts import BasinForecasts, Forecasts
from hydrodask.analysis.outlook.issue_date import RecordWithCounts
from hydrodask.analysis.predictors.collection import Predictors
from hydrodask.analysis.settings import Alerting
from hydrodask.analysis.verification.alerts import alerts
from hydrodask.analysis.verification.area_hindcast import as_issued
from hydrodask.analysis.verification.design import Targets
from hydrodask.analysis.verification.past_forecasts import PastForecasts
from hydrodask.analysis.verification.past_rain import PastRain
from hydrodask.analysis.verification.pools import pools_at
from hydrodask.analysis.verification.track_record import (
    score_track_record,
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
"""The chances, in percent, with which the stated volumes are reached or exceeded."""
_VOLUME_QUANTILES = [1 - percent / 100 for percent in DEPENDABILITIES]
_FORECAST_STEP = "inflow"


@dataclass(frozen=True)
class Inflow:
    """A flow model at the issue date, with the rain forecast that drives it."""

    rain_setup: ModelSetup
    basin_rain: BasinForecasts
    rivers: Rivers
    flow_setup: ModelSetup
    flow_design: OutlookDesign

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
        """Set up the flow model at the rain's issue date.

        `calibration` is the calibration period as the user set it, or None for the default.
        """
        assert rain.basins is not None
        issue_step = rain.setup.series.axis.last
        flow_axis = rivers.flow.axis
        if flow_axis.last < issue_step:
            Caveat(
                "flow_ends_early",
                {"last": Window.single(flow_axis.last, flow_axis.period)},
                f"The flow ({flow_axis.span}) ends before the rain; its outlook bridges the gap.",
            ).report()

        observed_rain = rivers.at_gauges(rain.basins.history.series.data)
        padded_flow = rivers.until(issue_step, padded=True)
        flow_setup = ModelSetup.at_issue(padded_flow, model, predictors, executor, observed_rain)
        if flow_setup.model.uses_predictors:
            flow_setup.report_unused_and_stale()

        recorded_flow = rivers.until(issue_step, padded=False)
        RecordWithCounts.count(recorded_flow, DIRECT).question_end()
        years = _calibration_years(recorded_flow, calibration, max(rain.design.scales))
        method = replace(rain.design.method, calibration=years)
        flow_design = replace(rain.design, method=method, with_window_totals=True)
        return cls(rain.setup, rain.basins, rivers, flow_setup, flow_design)

    def forecast(self, executor: Executor) -> xr.Dataset:
        """Return the fitted model, its outlook and the volumes by `station`, in memory."""
        rain_members = self.rivers.at_gauges(self.basin_rain.members)
        plan = outlook_plan(
            self.flow_setup, self.flow_design, None, keep_members=True, inputs=rain_members
        )
        plan = replace(plan, coords={**plan.coords, "basin_id": ("station", self._basin_ids())})
        outlook = executor.run(_FORECAST_STEP, plan).compute().drop_encoding()
        report_held_powers(outlook, self.flow_setup.series.sites)
        carried = self.flow_setup.stored_data().drop_vars("observed")
        outlook = outlook.assign(carried.data_vars)
        return outlook.assign(self._volumes(outlook))

    def hindcast(self, executor: Executor) -> FlowHindcast | None:
        """Repeat the forecast in past years, if the record has enough of them.

        It is driven by the rain that a bulletin would have forecast, and never by what fell.
        """
        flow_axis = self.flow_setup.series.axis
        steps_before_rain = max(self.rain_setup.series.axis.start - flow_axis.start, 0)
        design = track_record_design(flow_axis, self.flow_design, steps_before_rain)
        if design is None:
            return None
        setup = self.flow_setup
        past_rain = None
        if setup.inputs is not None and setup.inputs.notnull().any():
            rivers, areas = self.rivers.with_gauged_areas(self.basin_rain.areas)
            first_issue = design.issue_steps(flow_axis)[0]
            history = areas.history(self.rain_setup.series, executor, first_issue, HINDCAST_STEP)
            history = history.load_nonempty()
            rain_forecasts = PastForecasts(as_issued(self.rain_setup), executor, HINDCAST_STEP)
            past_rain = PastRain.from_basins(rain_forecasts, areas, history, rivers)
            observed_rain = past_inputs(rivers.at_gauges(history.series.data), setup.series)
            setup = replace(setup, inputs=observed_rain)
        return FlowHindcast.run(setup, design, past_rain, executor)

    def with_alerts(
        self, outlook: xr.Dataset, past: FlowHindcast | None, settings: Alerting
    ) -> xr.Dataset:
        """Add each gauge's track record and its alerts for low flow to the result of `forecast`."""
        flow = self.flow_setup.series
        targets = Targets(flow.variable, self.flow_design.scales)
        design = None
        cases = None
        if past is not None:
            design = past.design
            cases = past.cases()
            if "volume" in outlook:
                outlook = outlook.assign(_volumes_reached(cases, targets))

        gauges = Sites(("station",), flow.sites.shape, xr.Coordinates())
        scores = score_track_record(cases, gauges, targets, self.flow_design.horizon, DIRECT)
        scores = with_drought_record(scores, design, flow.axis, pools_at(self._positions()))
        outlook = outlook.assign(scores.rename(rain_skill="flow_skill").data_vars)
        outlook["flow_skill"].attrs["long_name"] = "skill of that month's flow alone"
        return outlook.assign(alerts(outlook, settings.alert_thresholds).data_vars)

    def _basin_ids(self) -> Array:
        """Return the id of each gauge's basin, or an empty string for a gauge that has none."""
        ids = self.basin_rain.areas.basins.ids
        by_gauge = ["" if index is None else ids[index] for index in self.rivers.basins]
        return np.array(by_gauge, dtype=object)

    def _positions(self) -> Array:
        """Return each gauge's latitude and longitude, or else those of its basin's centre."""
        positions = self.flow_setup.series.sites.positions()
        centres = self.basin_rain.areas.basins.centres
        unknown = (np.nan, np.nan)
        fallbacks = [unknown if index is None else centres[index] for index in self.rivers.basins]
        return np.where(np.isnan(positions), np.array(fallbacks), positions)

    def _volumes(self, outlook: xr.Dataset) -> dict[str, xr.DataArray]:
        """Return the dependable and the normal volumes from lead 1 up to each lead.

        Each member is added up before the quantiles are taken, since a sum of dry months' quantiles
        would be far too dry. The result is empty if the flow cannot be turned into a volume.
        """
        volume = self.rivers.volume
        if volume is None:
            return {}
        leads = self.flow_design.leads(self.flow_setup.series.axis)
        days = days_in(leads.steps, leads.period)
        volume_per_flow = xr.DataArray(volume.factors(days), dims="lead")
        is_future = outlook["lead"] > 0

        def accumulate(flow: xr.DataArray) -> xr.DataArray:
            by_period = (flow * volume_per_flow).where(is_future, 0)
            return by_period.cumsum("lead", skipna=False)

        def describe(volumes: xr.DataArray, long_name: str) -> xr.DataArray:
            volumes = volumes.where(is_future).transpose(..., "station")
            return volumes.assign_attrs(long_name=long_name, units=volume.units)

        members = accumulate(outlook["members"]).transpose("lead", "station", "member")
        dependable = xr.DataArray(
            quantiles(members.values, _VOLUME_QUANTILES),
            coords={"dependability": ("dependability", list(DEPENDABILITIES), {"units": "%"})},
            dims=("lead", "station", "dependability"),
        )
        normal = accumulate(outlook["normal"])
        return {
            "volume": describe(
                dependable, "water from lead 1 to this one that is reached with this chance"
            ),
            "volume_normal": describe(normal, "its mean in the calibration years"),
        }


def _calibration_years(
    flow: SiteSeries, requested: tuple[int, int] | None, longest_scale: int
) -> tuple[int, int]:
    """Return the calibration period of the streamflow index, the SSI.

    It is the requested period, unless that would cost a gauge its index, and so its alert. One
    setting serves both the rain and the flow, and the flow's record is often much the shorter.
    """
    axis = flow.axis
    if not can_have_index(axis):
        return record_years(axis)
    if requested is None:
        return spi_method(axis, name="SSI").calibration
    too_short = _gauges_too_short(flow, requested, longest_scale)
    if not too_short.any():
        return spi_method(axis, requested, name="SSI").calibration

    default = spi_method(axis, name="SSI").calibration
    names = np.array(flow.sites.names())[too_short].tolist()
    asked = f"{requested[0]}-{requested[1]}"
    used = f"{default[0]}-{default[1]}"
    Caveat(
        "flow_calibration",
        {"names": names, "asked": asked, "used": used},
        f"The calibration years {asked} hold under {FEWEST_VALUES} years of the flow at "
        f"{listed(names)}; {used} are used for the SSI of every gauge.",
    ).report()
    return default


def _gauges_too_short(flow: SiteSeries, requested: tuple[int, int], scale: int) -> Array:
    """Return a mask of the gauges for whose sake the requested period must be given up."""
    axis = flow.axis
    first_year, last_year = requested
    if first_year <= axis.years[0] and axis.years[-1] <= last_year:
        # It holds the whole record, so no other period could do better.
        return np.zeros(flow.sites.size, dtype=bool)
    has_index = _can_be_calibrated(flow, requested, scale)
    if not has_index.any():
        return ~has_index
    # A gauge that the default period cannot serve either is no reason to change.
    has_default_index = _can_be_calibrated(flow, default_calibration(axis), scale)
    return np.asarray(~has_index & has_default_index)


def _can_be_calibrated(flow: SiteSeries, years: tuple[int, int], scale: int) -> Array:
    """Return for each gauge whether these years hold enough whole windows of every season."""
    axis = flow.axis
    first_year, last_year = years
    values = np.ascontiguousarray(flow.sites.rows(flow.data), dtype=float)
    in_period = (axis.years >= first_year) & (axis.years <= last_year)
    sums = np.where(in_period, window_sums(values, scale), np.nan)
    sample_sizes = count_present(axis.by_season(sums))  # (gauge, season)
    return np.asarray((sample_sizes >= FEWEST_VALUES).all(axis=-1))


def _volumes_reached(cases: xr.DataArray, targets: Targets) -> dict[str, xr.DataArray]:
    """Count the past years in which each dependable volume was checked, and was reached.

    A volume was reached if the observed mean flow up to that lead ranked, among the members, at
    or above the volume's quantile.
    """
    ranks = cases.sel(target=targets.total, field="rank")
    from_lead_zero = xr.DataArray(ranks.variable.pad(lead=(1, 0)))
    ranks = from_lead_zero.transpose("issue", "lead", "station")
    was_reached = ranks >= xr.DataArray(_VOLUME_QUANTILES, dims="dependability")
    return {
        "volume_years": _count_years(ranks.notnull(), "past years in which the volume was checked"),
        "volume_reached": _count_years(was_reached, "those of them in which it was reached"),
    }


def _count_years(mask: xr.DataArray, long_name: str) -> xr.DataArray:
    counts = mask.sum("issue").astype(np.int16)
    return counts.transpose(..., "station").assign_attrs(long_name=long_name)
