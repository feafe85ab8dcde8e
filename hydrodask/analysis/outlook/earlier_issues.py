"""What an outlook keeps of the issues before it. They may be of any release."""

import xarray as xr

from hydrodask.analysis.verification.alerts import FIRST_ALERT, NO_DATA
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import TimeAxis, label, to_steps
from hydrodask.core.windows import Window

_ROWS = ("scale", "lead", "basin")
_MEDIAN = 0.5


def previous_issue(outlook: object, record: TimeAxis) -> xr.Dataset:
    """What is compared of the outlook of the period before a record's end.

    Returns `alert_level` and `p_drought` on (scale, lead, basin), the observed `spi` on
    (scale, basin), and `standing_alert` if that release had one.
    """
    return _figures(_checked(outlook, record, 1)).compute()


def replaced_edition(outlook: xr.Dataset, record: TimeAxis) -> xr.Dataset:
    """The same of an earlier outlook with the same issue date, with `name` and any `trigger_met`.

    The gauges of a river outlook count as areas.
    """
    if "station" in outlook.dims:
        outlook = outlook.rename(station="basin")
    figures = _figures(_checked(outlook, record, 0))
    names = outlook["basin_name" if "basin_name" in outlook.coords else "basin"]
    figures["name"] = ("basin", names.values)
    if "trigger_met" in outlook:
        figures["trigger_met"] = outlook["trigger_met"].variable
    return figures.compute()


def forecast_of_today(outlook: object, record: TimeAxis, lead: int) -> xr.Dataset:
    """The same of the outlook `lead` periods before a record's end, which forecast up to that end.

    It also has `total`, each member's rain over those periods.
    """
    checked = _checked(outlook, record, lead)
    figures = _figures(checked)
    if "members" in checked:
        members = checked["members"].sel(lead=slice(1, lead)).reset_coords(drop=True)
        figures["total"] = members.sum("lead", skipna=False)
    return figures.compute()


def _checked(outlook: object, record: TimeAxis, periods_back: int) -> xr.Dataset:
    if not isinstance(outlook, xr.Dataset) or not _is_whole(outlook):
        raise HydrodaskError(
            "The previous outlook must be whole, as outlook returned it or basins.zarr holds it."
        )
    period = outlook.attrs.get("period", record.period)
    issued = Window.single(int(to_steps(outlook["valid_time"].values[0], period)), period)
    if issued != Window.at_lead(record, 1, -periods_back):
        raise HydrodaskError(
            f"The previous outlook has data to {label(issued.last, period)}, and this one to "
            f"{label(record.last, record.period)}. Give the one with data to "
            f"{label(record.last - periods_back, record.period)}, or none."
        )
    if _has_lost_alerts(outlook):
        raise HydrodaskError(
            "The previous outlook is damaged: it has chances of drought with no alert level, as "
            "after a copy that did not finish. Copy it again, or make it again."
        )
    return outlook


def _has_lost_alerts(outlook: xr.Dataset) -> bool:
    """A lost chunk reads as "no data". Early stores list no chunks, so only this shows the loss."""
    ahead = outlook.isel(lead=slice(1, None))
    levels = ahead["alert_level" if "alert_level" in ahead else "alert"]
    return bool(((levels == NO_DATA) & ahead["p_drought"].notnull()).any())


def _is_whole(outlook: xr.Dataset) -> bool:
    """Some of the basins or scales will do, as long as their dimension is still there."""
    levels = outlook.get("alert_level", outlook.get("alert"))
    needed = {"spi_quantiles", "p_drought", "valid_time", *_ROWS}
    if levels is None or not needed <= set(outlook.variables):
        return False
    has_median = _MEDIAN in outlook.indexes.get("quantile", ())
    return has_median and set(levels.dims) == set(_ROWS) and outlook["lead"].values[0] == 0


def _figures(outlook: xr.Dataset) -> xr.Dataset:
    has_watch = "alert_level" in outlook
    if has_watch:
        levels = outlook["alert_level"]
    else:
        # The codes of `alert` have no watch, so from `possible` up they are one lower.
        levels = outlook["alert"] + (outlook["alert"] >= FIRST_ALERT)
    figures = {
        "alert_level": levels,
        "p_drought": outlook["p_drought"],
        "spi": outlook["spi_quantiles"].sel(lead=0, quantile=_MEDIAN, drop=True),
    }
    if "standing_alert" in outlook:
        figures["standing_alert"] = outlook["standing_alert"]
    attrs = {name: outlook.attrs.get(name) for name in ("distribution", "calibration")}
    return xr.Dataset(figures, attrs=attrs | {"has_watch": has_watch}).reset_coords(drop=True)
