"""The public function that turns members of inflow into a reservoir's outlook."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import dask
import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.reservoirs.amounts import HM3, flow_volume, volume_factors
from hydrodask.analysis.reservoirs.arguments import Arguments
from hydrodask.analysis.reservoirs.figures import reservoir_figures
from hydrodask.analysis.reservoirs.reservoir import Reservoir
from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError, warn
from hydrodask.core.sites import Sites, SiteSeries

Quantity: TypeAlias = (
    float | str | Sequence[float] | Array | pd.Series | xr.DataArray | Mapping[str, Any]
)

# Taken for reservoirs, these would give every member an outlook of its own, with no range.
_OTHER_NAMES_OF_MEMBER = ("members", "ensemble", "realization", "number", "sample")
_RESULT_DIMS = ("quantile", "dependability", "year_type", "curve")


def reservoir_outlook(
    inflow: xr.DataArray,
    *,
    storage: Quantity,
    capacity: Quantity,
    demand: Quantity,
    dead_storage: Quantity = 0,
    evaporation: Quantity | None = None,
    rule_curves: Mapping[str, Quantity] | None = None,
    carryover: Quantity | None = None,
    level_volume: Sequence[tuple[float, float]] | Quantity | None = None,
) -> xr.Dataset:
    """Run each member of the inflow through a reservoir's water balance.

    In each period the inflow comes in and evaporation goes out. The demand is released as far as
    there is water above the dead storage, and what is then over the capacity spills.

    A plain number is in hm3, which is millions of m3. Other units go in a text, such as
    "35 m3/s", or in a DataArray's attribute `units`. With `level_volume`, any storage may be given
    as a level, such as "86.5 m". For many reservoirs, give the inflow a dimension such as
    `station`. Any other argument may then be a DataArray on it, or a dict by the stations' names.

    Parameters
    ----------
    inflow : xarray.DataArray
        Members on (member, time), from `forecast` or `generate`; or one record on `time`. It is
        converted by its `units`, and is in hm3 a period if it has none. State them before `fit`,
        which takes a flow with none for m3/s. A member with a gap is left out.
    storage, capacity, dead_storage
        The storage at the start of the first period, that when full, and that from which nothing
        can be released. The first two include the dead storage.
    demand
        The planned release: one amount that is released in every period, a list as long as the
        inflow, or a DataArray or Series on `time`. A plan for every year lies on `month`,
        `half_month` or `dekad`, counted from 1 in January.
    evaporation : optional
        Given as `demand` is. A depth, such as "4 mm/day", needs `level_volume` for the area.
    rule_curves : dict, optional
        Storages to compare with, by name, each given as `demand` is. A value is for the end of
        its period. They change no release.
    carryover : optional
        The storage that a safe release must leave at the end. Without it, a safe release may
        draw the reservoir down to its dead storage. If it is out of reach, the safe release is 0.
    level_volume : optional
        Pairs of a level in m and a volume in hm3; or a Series or DataArray of volumes by level.
        It adds `level` to the result, which is NaN where the storage is outside the table.

    Returns
    -------
    xarray.Dataset
        Volumes are in hm3, and each variable has a `long_name`. `storage` is on (quantile, time),
        at the end of each period. `p_shortfall`, `p_spill` and `p_under_curve` are the chances in
        each period, and `p_shortfall_by` is that of a shortfall up to it. If one comes,
        `first_shortfall` and `shortfall_if_any` are its median first period and total size.
        `safe_release` is the largest multiple of the demand, `safe_share`, that holds throughout
        with a `dependability` of 80 and 90%; with no demand it is NaN. `plan_inflow`,
        `plan_release`, `plan_storage` and the like are the dry, normal and wet year's plan. For
        long records, read `reliability`, `volume_reliability`, `resilience` and `storage_needed`.

    Raises
    ------
    HydrodaskError
        If the storage is above the capacity, a level is outside its table, rule curves cross, a
        demand lacks a period, or units are not known.

    References
    ----------
    Hashimoto, Stedinger and Loucks (1982), Reliability, resiliency, and vulnerability criteria for
    water resource system performance evaluation, Water Resources Research 18(1).

    Examples
    --------
    >>> import pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("2024-07", periods=4, freq="MS")
    >>> inflow = xr.DataArray([[10, 10, 10, 200]], {"time": months}, ("member", "time"))
    >>> result = hd.reservoir_outlook(inflow, storage=50, capacity=100, demand=30, dead_storage=5)
    >>> result["storage"].sel(quantile=0.5).values.tolist()
    [30.0, 10.0, 5.0, 100.0]
    >>> result["p_shortfall"].values.tolist()
    [0.0, 0.0, 1.0, 0.0]
    """
    series = SiteSeries.from_array(inflow, besides=("member",))
    _refuse_other_dims(series.sites)
    if not isinstance(rule_curves, Mapping | None):
        raise HydrodaskError('reservoir_outlook: name each rule curve, as in {"lower": 120}.')
    # A lazy argument would else be computed again for every reservoir.
    storage, capacity, demand, dead_storage, evaporation, rule_curves, carryover = dask.compute(
        storage, capacity, demand, dead_storage, evaporation, rule_curves, carryover
    )

    plans = []
    storages = []
    for number, name in enumerate(series.sites.names()):
        given = Arguments(series.sites, number, name, series.axis)
        planned_release = given.schedule(demand, "demand")
        if planned_release is None:
            raise HydrodaskError(f"{given.where} demand is None. Give 0 for no release.")
        curves = {
            str(curve_name): given.schedule(curve, f"the rule curve '{curve_name}'")
            for curve_name, curve in (rule_curves or {}).items()
        }
        reservoir = Reservoir(
            where=given.where,
            capacity=given.amount(capacity, "capacity"),
            demand=planned_release,
            dead_storage=given.amount(dead_storage, "dead_storage"),
            evaporation=given.schedule(evaporation, "evaporation"),
            carryover=given.schedule(carryover, "carryover"),
            rule_curves={key: curve for key, curve in curves.items() if curve is not None},
            level_volume=given.level_table(level_volume),
        )
        plans.append(reservoir.plan(series.axis))
        storages.append(reservoir.storage_hm3(given.amount(storage, "storage")))

    figures = reservoir_figures(_volumes(series), series.axis, series.sites, plans, storages)
    return _on_callers_dates(figures, series, inflow["time"])


def _refuse_other_dims(sites: Sites) -> None:
    """Refuse a dimension of the inflow that cannot be one of reservoirs."""
    for dim in sites.dims:
        if dim in _OTHER_NAMES_OF_MEMBER:
            raise HydrodaskError(
                f"reservoir_outlook: the inflow lies along '{dim}'. If those are its members, "
                f"write inflow.rename({dim}='member'); if they are reservoirs, name it 'station'."
            )
        if dim in _RESULT_DIMS:
            raise HydrodaskError(
                f"reservoir_outlook: the inflow lies along '{dim}'. Give the members themselves, "
                "or select one run of inflows."
            )


def _volumes(series: SiteSeries) -> xr.DataArray:
    """Return the inflow in hm3 a period, with a dimension `member` even if it had none."""
    units = str(series.data.attrs.get("units", HM3))
    volume = flow_volume(units, series.axis.period, "reservoir_outlook: the inflow")
    volumes = series.data * xr.DataArray(volume_factors(volume, series.axis), dims="time")
    if "member" not in volumes.dims:
        volumes = volumes.expand_dims("member")
    if not volumes.chunks:  # Lazy members are not computed for the sake of a warning.
        has_gap = ~np.isfinite(volumes.values).all(axis=volumes.get_axis_num("time"))
        if has_gap.any():
            warn(
                f"{int(has_gap.sum())} of {has_gap.size} members of the inflow have a gap, and "
                "are left out. A reservoir with none left gets NaN; fill its gaps first."
            )
    return volumes


def _on_callers_dates(figures: xr.Dataset, series: SiteSeries, times: xr.DataArray) -> xr.Dataset:
    """Label the periods as the inflow does, and add the first day of the first shortfall."""
    if len(times) == series.axis.length:
        figures = figures.assign_coords(time=times.to_index().sort_values())
    dates = np.append(series.axis.times, np.datetime64("NaT"))

    def date_at(lead: Array) -> Array:
        # No shortfall counts as lead 0, which picks the NaT at the end.
        return np.asarray(dates[np.nan_to_num(lead).astype(int) - 1])

    first_shortfall = xr.apply_ufunc(
        date_at, figures["first_shortfall_lead"], dask="parallelized", output_dtypes=[dates.dtype]
    )
    first_shortfall.attrs = {"long_name": "first day of the median first period of a shortfall"}
    return figures.assign(first_shortfall=first_shortfall)
