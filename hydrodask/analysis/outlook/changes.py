"""What has changed since the last issue."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.outlook.figures import AreaFigures, Extent
from hydrodask.analysis.verification.alerts import FIRST_ALERT, NO_DATA, WATCH
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import TimeAxis, label, to_steps
from hydrodask.core.status import flag_attrs
from hydrodask.core.windows import Window

CHANGES = ("not compared", "none", "new", "held", "lifted")
NOT_COMPARED, UNCHANGED, NEW, HELD, LIFTED = range(len(CHANGES))
_ROWS = ("scale", "lead", "basin")
_ABSENT = -1
_MEDIAN = 0.5


@dataclass(frozen=True)
class Changes:
    """At the headline."""

    groups: dict[str, Extent]
    """Alerts that are new, raised, held, lowered or lifted; areas that entered or left drought."""
    watch_is_new: bool
    """There is a watch, and the last issue was made before that level existed."""


def previous_issue(outlook: object, record: TimeAxis) -> xr.Dataset:
    """What is compared of an earlier outlook. It must be that of the period before a record's end.

    Returns `alert_level` on (scale, lead, basin) and the observed `spi` on (scale, basin).
    """
    if not isinstance(outlook, xr.Dataset) or not _is_whole(outlook):
        raise HydrodaskError(
            "The previous outlook must be whole, as outlook returned it or basins.zarr holds it."
        )
    period = outlook.attrs.get("period", record.period)
    issued = Window.single(int(to_steps(outlook["valid_time"].values[0], period)), period)
    if issued != Window.at_lead(record, 1, -1):
        raise HydrodaskError(
            f"The previous outlook has data to {label(issued.last, period)}, and this one to "
            f"{label(record.last, record.period)}. Give the one with data to "
            f"{label(record.last - 1, record.period)}, or none."
        )
    has_watch = "alert_level" in outlook
    if has_watch:
        levels = outlook["alert_level"]
    else:
        # The codes of `alert` have no watch, so from `possible` up they are one lower.
        levels = outlook["alert"] + (outlook["alert"] >= FIRST_ALERT)
    spi = outlook["spi_quantiles"].sel(lead=0, quantile=_MEDIAN, drop=True)
    previous = xr.Dataset({"alert_level": levels, "spi": spi}, attrs={"has_watch": has_watch})
    return previous.reset_coords(drop=True).compute()


def alert_changes(figures: xr.Dataset, previous: xr.Dataset | None) -> xr.DataArray:
    """Codes of CHANGES, against the same scale and lead.

    An alert that is lost for want of data has not been lifted.
    """
    now = figures["alert_level"].values
    before = _previous_levels(figures, previous).values
    was_alerted = before >= WATCH
    is_alerted = now >= WATCH
    codes = np.select(
        [(before == _ABSENT) | (now == NO_DATA), was_alerted & is_alerted, is_alerted, was_alerted],
        [NOT_COMPARED, HELD, NEW, LIFTED],
        UNCHANGED,
    )
    attrs = {"long_name": "the alert against the last issue's at the same lead"}
    dims = figures["alert_level"].dims
    return xr.DataArray(codes.astype(np.int8), dims=dims, attrs=attrs | flag_attrs(CHANGES))


def headline_changes(layer: AreaFigures, previous: xr.Dataset | None) -> Changes | None:
    """None if the last issue has none of these areas at the headline."""
    if previous is None:
        return None
    change = layer.ahead("alert_change")
    if (change == NOT_COMPARED).all():
        return None
    before = _previous_levels(layer.figures, previous).sel(scale=layer.scale, lead=layer.lead)
    after = layer.ahead("alert_level")
    spi_before = previous["spi"].sel(scale=layer.scale).reindex(basin=list(layer.areas.ids)).values
    held = change == HELD
    groups = layer.extents(
        new=change == NEW,
        raised=held & (after > before.values),
        held=held & (after == before.values),
        lowered=held & (after < before.values),
        lifted=change == LIFTED,
        entered=layer.in_drought & (spi_before > DROUGHT),
        left=(layer.spi_now > DROUGHT) & (spi_before <= DROUGHT),
    )
    return Changes(groups, not previous.attrs["has_watch"] and bool((after == WATCH).any()))


def _is_whole(outlook: xr.Dataset) -> bool:
    """Some of the basins or scales will do, as long as their dimension is still there."""
    levels = outlook.get("alert_level", outlook.get("alert"))
    if levels is None or not {"spi_quantiles", "valid_time", *_ROWS} <= set(outlook.variables):
        return False
    has_median = _MEDIAN in outlook.indexes.get("quantile", ())
    return has_median and set(levels.dims) == set(_ROWS) and outlook["lead"].values[0] == 0


def _previous_levels(figures: xr.Dataset, previous: xr.Dataset | None) -> xr.DataArray:
    levels = figures["alert_level"]
    if previous is None:
        return xr.full_like(levels, _ABSENT)
    rows = {dim: levels[dim].values for dim in levels.dims}
    return previous["alert_level"].reindex(rows, fill_value=_ABSENT).transpose(*levels.dims)
