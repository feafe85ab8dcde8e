"""The outlook of a job's reservoirs: each one's figures, its past years and its track record."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodask.analysis.outlook.flow_hindcast import FlowHindcast
from hydrodask.analysis.outlook.reservoir_answers import Reservoirs
from hydrodask.analysis.reservoirs.amounts import HM3, flow_volume, volume_factors
from hydrodask.analysis.reservoirs.balance import Plan
from hydrodask.analysis.reservoirs.figures import reservoir_figures
from hydrodask.analysis.reservoirs.gauged import MOST_SURCHARGE, GaugedReservoir
from hydrodask.analysis.reservoirs.track_record import (
    TRACK_RECORD_OUTPUTS,
    PastInflow,
    reservoir_track_record,
)
from hydrodask.analysis.verification.drought_record import YEARS_TO_VERIFY
from hydrodask.core.arrays import Array, Arrays, count_present, nanmean, quantiles, take
from hydrodask.core.blocks import Output
from hydrodask.core.periods import PER_YEAR, TimeAxis, label, to_steps, to_times
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.core.units import FlowVolume
from hydrodask.stats.intervals import QUANTILE_LEVELS

_FEWEST_YEARS_FOR_USUAL = 5
_CONTEXT_OUTPUTS = {
    "storage_is_stated": Output((), "whether the storage is the job's, and not the record's"),
    "inflow_periods_late": Output((), "periods by which the last measured inflow is late"),
    "inflow": Output(("quantile", "time"), "forecast inflow of each period", HM3),
    "usual_inflow": Output(("time",), "mean inflow of the record's years", HM3),
    "recorded_storage": Output(("record_time",), "measured storage at the period's end", HM3),
    "usual_storage": Output(("quantile", "time"), "measured storage of earlier years", HM3),
    "usual_initial_storage": Output(("quantile",), "storage at this date in earlier years", HM3),
    "years_recorded": Output((), "earlier years with a storage at the season of the issue date"),
    "years_lower": Output((), "earlier years whose storage was lower than today's"),
    "past_storage_is_measured": Output((), "whether past outlooks start from measured storage"),
}
_OUTPUTS = _CONTEXT_OUTPUTS | TRACK_RECORD_OUTPUTS


@dataclass(frozen=True)
class FlowMembers:
    """The flow gauges' record and forecasts, which the reservoirs' inflows are summed from."""

    record: SiteSeries
    """The flow, on an axis that ends at the issue date."""
    volume: FlowVolume
    """How to turn the flow into hm3."""
    members: xr.DataArray
    """The forecast, on (station, ahead, member)."""
    past_members: xr.DataArray | None = None
    """The forecasts from past issue dates, on (issue, station, ahead, member), if any were made."""

    @classmethod
    def from_outlook(
        cls, record: SiteSeries, outlook: xr.Dataset, past: FlowHindcast | None
    ) -> "FlowMembers":
        """Take the members from the gauges' outlook, in which lead 0 is the issue date."""
        volume = flow_volume(record.attrs["units"], record.axis.period, "The inflow")
        members = outlook["members"].isel(lead=slice(1, None)).rename(lead="ahead").compute()
        return cls(record, volume, members, None if past is None else past.members)

    @property
    def ahead(self) -> TimeAxis:
        return self.record.axis.following(self.members.sizes["ahead"])

    @property
    def past_issue_steps(self) -> Array:
        if self.past_members is None:
            return np.empty(0, dtype=int)
        return to_steps(self.past_members["issue"].values, self.record.axis.period)

    def recorded_inflow(self, gauges: Sequence[int]) -> Array:
        """Return the hm3 that came in each period. A gap at any of the gauges is a gap."""
        flow = self.record.sites.rows(self.record.data)[list(gauges)].sum(axis=0)
        return np.asarray(flow * volume_factors(self.volume, self.record.axis))

    def forecast_inflow(self, gauges: Sequence[int]) -> Array:
        """Return the members in hm3, on (time, member)."""
        flow = self.members.transpose("station", "ahead", "member").values[list(gauges)]
        return np.asarray(flow.sum(axis=0) * volume_factors(self.volume, self.ahead)[:, None])

    def past_inflow(self, gauges: Sequence[int]) -> PastInflow:
        """Return what was forecast, what came and what was usual, after each past issue date."""
        axis = self.record.axis
        horizon = self.ahead.length
        recorded = self.recorded_inflow(gauges)
        years = len(self.past_issue_steps)
        members = np.empty((years, horizon, 0))
        if self.past_members is not None:
            by_gauge = self.past_members.transpose("station", "issue", "ahead", "member").values
            members = by_gauge[list(gauges)].sum(axis=0, dtype=float)
        observed = np.empty((years, horizon))
        usual = np.empty((years, horizon))
        for year, step in enumerate(self.past_issue_steps):
            known = axis.head(step - axis.start + 1)
            ahead = known.following(horizon)
            members[year] *= volume_factors(self.volume, ahead)[:, None]
            observed[year] = take(recorded, ahead.steps - axis.start)
            usual[year] = nanmean(_in_earlier_years(recorded[: known.length], known, ahead.steps))
        return PastInflow(members, observed, usual)


def reservoir_outlooks(
    reservoirs: Sequence[GaugedReservoir], flow: FlowMembers, previous: xr.Dataset | None = None
) -> Reservoirs:
    """Work out all that is stated of the reservoirs. `previous` is the last issue's figures."""
    axis = flow.record.axis
    names = np.array([reservoir.name for reservoir in reservoirs], dtype=object)
    sites = Sites(("reservoir",), names.shape, xr.Coordinates({"reservoir": names}))
    plans = [gauged.reservoir.plan(flow.ahead) for gauged in reservoirs]
    storages = [gauged.storage_at_issue(axis) for gauged in reservoirs]
    inflows = np.stack([flow.forecast_inflow(gauged.gauges) for gauged in reservoirs])
    inflow = sites.wrap(inflows, "time", "member")
    figures = reservoir_figures(inflow, flow.ahead, sites, plans, storages)

    record_axis = _storage_axis(reservoirs, axis)
    rows = [
        _context(gauged, plan, storage, flow, record_axis)
        for gauged, plan, storage in zip(reservoirs, plans, storages, strict=True)
    ]
    for name, output in _OUTPUTS.items():
        values = np.stack([row[name] for row in rows], axis=-1)
        figures[name] = xr.Variable((*output.dims, "reservoir"), values, output.attrs)
    figures = figures.assign(_level_tables(plans))
    figures = figures.assign_coords(
        record_time=record_axis.times, past_issue=to_times(flow.past_issue_steps, axis.period)
    )
    return Reservoirs(figures.assign_attrs(issued=label(axis.last, axis.period)), previous)


def _level_tables(plans: Sequence[Plan]) -> dict[str, xr.Variable]:
    """Return the level-volume tables, if there are any. A shorter table ends in NaN."""
    tables = {index: plan.level_volume for index, plan in enumerate(plans) if plan.level_volume}
    if not tables:
        return {}
    rows = max(len(table.levels) for table in tables.values())
    levels, volumes = np.full((2, rows, len(plans)), np.nan)
    for index, table in tables.items():
        levels[: len(table.levels), index] = table.levels
        volumes[: len(table.levels), index] = table.volumes
    dims = ("table_row", "reservoir")
    return {
        "table_level": xr.Variable(dims, levels, {"long_name": "level in the level-volume table"}),
        "table_volume": xr.Variable(dims, volumes, {"long_name": "its volume", "units": HM3}),
    }


def _storage_axis(reservoirs: Sequence[GaugedReservoir], flow_axis: TimeAxis) -> TimeAxis:
    """Return the periods from the first reading of any storage up to the issue date."""
    start = flow_axis.last
    for gauged in reservoirs:
        if gauged.record is not None and len(gauged.record.days):
            start = min(start, int(to_steps(gauged.record.days[0], flow_axis.period)))
    return TimeAxis(flow_axis.period, start, flow_axis.last - start + 1)


def _context(
    gauged: GaugedReservoir, plan: Plan, storage: float, flow: FlowMembers, record_axis: TimeAxis
) -> Arrays:
    """Return one reservoir's inflow, its storage in earlier years, and its track record."""
    recorded = np.full(record_axis.length, np.nan)
    if gauged.record is not None:
        recorded = gauged.record.at_ends(record_axis)
    # A reading that cannot be true is a gap, so that it moves neither the usual nor the record.
    is_possible = (recorded >= 0) & (recorded <= plan.capacity * (1 + MOST_SURCHARGE))
    recorded = np.where(is_possible, recorded, np.nan)

    past_storages = take(recorded, flow.past_issue_steps - record_axis.start)
    is_measured = count_present(past_storages) >= YEARS_TO_VERIFY
    if not is_measured:
        past_storages = np.full(len(past_storages), storage)
    past_storages = np.minimum(past_storages, plan.capacity)
    track_record = reservoir_track_record(plan, past_storages, flow.past_inflow(gauged.gauges))

    inflow = flow.recorded_inflow(gauged.gauges)
    return {
        "storage_is_stated": np.array(gauged.storage is not None),
        "inflow_periods_late": np.array(np.argmax(~np.isnan(inflow[::-1]))),
        "inflow": quantiles(flow.forecast_inflow(gauged.gauges), QUANTILE_LEVELS).T,
        "usual_inflow": nanmean(_in_earlier_years(inflow, flow.record.axis, flow.ahead.steps)),
        "recorded_storage": recorded,
        "past_storage_is_measured": is_measured,
        **_earlier_storage(recorded, record_axis, storage, flow.ahead),
        **track_record,
    }


def _earlier_storage(recorded: Array, axis: TimeAxis, storage: float, ahead: TimeAxis) -> Arrays:
    """Describe the storage of earlier years, at the issue date's season and at each lead's."""
    steps = np.arange(axis.last, ahead.last + 1)
    earlier = _in_earlier_years(recorded, axis, steps)
    usual = quantiles(earlier, QUANTILE_LEVELS)
    usual[count_present(earlier) < _FEWEST_YEARS_FOR_USUAL] = np.nan
    return {
        "usual_initial_storage": usual[0],
        "usual_storage": usual[1:].T,
        "years_recorded": count_present(earlier[0]),
        "years_lower": (earlier[0] < storage).sum(),
    }


def _in_earlier_years(values: Array, axis: TimeAxis, steps: Array) -> Array:
    """Return a record's values at the same season as each step, on (step, earlier year)."""
    year = PER_YEAR[axis.period]
    years_back = np.arange(1, (steps.max() - axis.start) // year + 2)
    return take(values, steps[:, None] - year * years_back - axis.start)
