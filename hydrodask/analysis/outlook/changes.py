"""What has changed since the last issue."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodask.analysis.outlook import standing
from hydrodask.analysis.outlook.figures import AreaFigures, Extent
from hydrodask.analysis.outlook.standing import ABSENT, STANDING_CHANGES
from hydrodask.analysis.verification.alerts import NO_DATA, WATCH
from hydrodask.core.arrays import Array
from hydrodask.core.status import flag_attrs

CHANGES = ("not compared", "none", "new", "held", "lifted")
NOT_COMPARED, UNCHANGED, NEW, HELD, LIFTED = range(len(CHANGES))


@dataclass(frozen=True)
class Changes:
    groups: dict[str, Extent]
    """Where the standing alert is new, raised, held, lowered or lifted."""
    watch_is_new: bool
    """There is a watch, and the last issue was made before that level existed."""


def window_changes(figures: xr.Dataset, previous: xr.Dataset | None) -> xr.Dataset:
    """On (scale, lead, basin). With no last issue, nothing is compared."""
    levels = figures["alert_level"]
    levels_before = xr.full_like(levels, ABSENT)
    chance_before = xr.full_like(figures["p_drought"], np.nan)
    if previous is not None:
        rows = {dim: levels[dim].values for dim in levels.dims}
        levels_before = previous["alert_level"].reindex(rows, fill_value=ABSENT)
        # A period ago, each window ended one lead further ahead.
        same_windows = rows | {"lead": rows["lead"] + 1}
        chance_before = previous["p_drought"].reindex(same_windows)
    codes = _change_at_same_lead(levels.values, levels_before.transpose(*levels.dims).values)
    return xr.Dataset(
        {
            "alert_change": (
                levels.dims,
                codes,
                {"long_name": "the alert against the last issue's at the same lead"}
                | flag_attrs(CHANGES),
            ),
            "p_drought_previous": (
                levels.dims,
                chance_before.transpose(*levels.dims).values,
                {"long_name": "the last issue's chance for the same window", "units": "1"},
            ),
        }
    )


def standing_then(layer: AreaFigures, issue: xr.Dataset) -> Array:
    """Each area's standing alert in an earlier issue. It is worked out from the windows if
    that release had none, or if its settings gave it other windows than today's."""
    stored = issue["standing_alert"].attrs if "standing_alert" in issue else {}
    if (stored.get("scale"), stored.get("lead")) == (layer.scale, layer.lead):
        levels = issue["standing_alert"]
    elif layer.scale in issue["scale"] and issue.sizes["lead"] > 1:
        own = issue.sel(scale=layer.scale, lead=slice(1, layer.lead))
        windows = own["alert_level"].transpose("basin", "lead").values
        levels = own["spi"].copy(data=standing.standing_level(windows, own["spi"].values))
    else:
        return np.full(len(layer.areas), ABSENT)
    return levels.reindex(basin=list(layer.areas.ids), fill_value=ABSENT).values


def standing_changes(layer: AreaFigures, previous: xr.Dataset | None) -> Changes | None:
    """None if the last issue has none of these areas."""
    if previous is None:
        return None
    change = layer.arrays["standing_change"]
    if (change == standing.NOT_COMPARED).all():
        return None
    codes = range(standing.NEW, len(STANDING_CHANGES))
    groups = layer.extents(**{STANDING_CHANGES[code]: change == code for code in codes})
    has_watch = bool((layer.standing == WATCH).any())
    return Changes(groups, has_watch and not previous.attrs["has_watch"])


def _change_at_same_lead(now: Array, before: Array) -> Array:
    """Codes of CHANGES. An alert that is lost for want of data has not been lifted."""
    was_alerted = before >= WATCH
    is_alerted = now >= WATCH
    codes = np.select(
        [(before == ABSENT) | (now == NO_DATA), was_alerted & is_alerted, is_alerted, was_alerted],
        [NOT_COMPARED, HELD, NEW, LIFTED],
        UNCHANGED,
    )
    return codes.astype(np.int8)
