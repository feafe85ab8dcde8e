"""Each area's one standing alert, and the course of its drought.

An alert on a single lead would be dropped just as its drought arrived, since that lead's window
slides on each month. The standing alert covers every window up to the headline's, and today.
"""

import numpy as np
import xarray as xr

from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.outlook.figures import AreaFigures
from hydrodask.analysis.verification.alerts import LEVELS, NO_DATA, WATCH
from hydrodask.core.arrays import Array, carried_forward
from hydrodask.core.periods import PER_YEAR
from hydrodask.core.status import flag_attrs

COURSES = ("no data", "no drought", "coming", "begun", "deepening", "going on", "easing", "ended")
UNKNOWN, NO_DROUGHT, COMING, BEGUN, DEEPENING, GOING_ON, EASING, ENDED = range(len(COURSES))
STANDING_CHANGES = ("not compared", "none", "new", "raised", "held", "lowered", "lifted")
NOT_COMPARED, UNCHANGED, NEW, RAISED, HELD, LOWERED, LIFTED = range(len(STANDING_CHANGES))
ABSENT = -1
"""In the place of a level, where the last issue lacks an area."""
_DEEPER_BY = 0.25
"""A smaller fall of the SPI is within the wobble of one month's rain."""


def standing_figures(layer: AreaFigures, before: Array | None = None) -> xr.Dataset:
    """On `basin`. `before` is each area's standing alert in the last issue, if there is one."""
    spi = layer.arrays["spi"]
    normally_dry = layer.arrays["normally_dry"].astype(bool)
    windows = layer.arrays["alert_level"][:, layer.alert_leads]
    last_year = slice(-PER_YEAR[layer.axis.period], None)
    level = standing_level(
        windows, _last_telling_spi(spi[:, last_year], normally_dry[:, last_year])
    )
    described = {}
    if before is not None:
        # After a year with no SPI a gauge has closed. Its alert lapses, and is not called lifted.
        is_closed = np.isnan(spi[:, last_year]).all(1)
        before = np.where(is_closed & (before >= WATCH) & (level < WATCH), ABSENT, before)
        lacks_data = np.isnan(spi[:, -1]) | (windows == NO_DATA).any(1)
        level = np.where(lacks_data & (before >= WATCH), np.maximum(level, before), level)
        described["standing_change"] = (
            standing_change(level, before),
            {"long_name": "standing_alert against the last issue's"} | flag_attrs(STANDING_CHANGES),
        )
    under_way = _under_way(spi, normally_dry)
    described["standing_alert"] = (
        level.astype(np.int8),
        {"long_name": "highest alert up to the headline's lead; in drought, a watch at least"}
        | {"scale": layer.scale, "lead": layer.lead}
        | flag_attrs(LEVELS),
    )
    described["course"] = (
        _course(spi, under_way, level),
        {"long_name": "the drought's course"} | flag_attrs(COURSES),
    )
    described["course_length"] = (
        np.cumprod(under_way[:, ::-1], 1).sum(1, dtype=np.int32),
        {"long_name": "periods since the drought began, that one included; 0 with none"},
    )
    return xr.Dataset({name: ("basin", *each) for name, each in described.items()})


def standing_level(window_levels: Array, spi: Array) -> Array:
    """The highest of (area, window) levels, and at least a watch where the SPI shows drought."""
    highest: Array = window_levels.max(1)
    return np.where(spi <= DROUGHT, np.maximum(highest, WATCH), highest)


def standing_change(level: Array, before: Array) -> Array:
    """Codes of STANDING_CHANGES."""
    is_alerted = level >= WATCH
    was_alerted = before >= WATCH
    cases = {
        NOT_COMPARED: before == ABSENT,
        UNCHANGED: ~is_alerted & ~was_alerted,
        NEW: ~was_alerted,
        LIFTED: ~is_alerted,
        RAISED: level > before,
        LOWERED: level < before,
    }
    return np.select(list(cases.values()), list(cases), HELD).astype(np.int8)


def _last_telling_spi(spi: Array, normally_dry: Array) -> Array:
    """(area,): the latest that could have shown drought. A gap cannot, nor can a
    season in which even no rain scores above -1."""
    telling = np.where(normally_dry, np.nan, spi)
    return carried_forward(telling)[:, -1]


def _under_way(spi: Array, normally_dry: Array) -> Array:
    """(area, time): a drought begins at -1, and ends at 0 in a season that is not normally dry."""
    turns = np.select([spi <= DROUGHT, (spi >= 0) & ~normally_dry], [1, 0], np.nan)
    return np.asarray(carried_forward(turns) == 1)


def _course(spi: Array, under_way: Array, level: Array) -> Array:
    now = spi[:, -1]
    before = spi[:, -2]
    was_under_way = under_way[:, -2]
    in_drought = now <= DROUGHT
    cases = {
        UNKNOWN: np.isnan(now),
        BEGUN: in_drought & ~was_under_way,
        DEEPENING: in_drought & ((now <= before - _DEEPER_BY) | (before > DROUGHT)),
        GOING_ON: in_drought,
        EASING: under_way[:, -1],
        ENDED: was_under_way,
        COMING: level >= WATCH,
    }
    return np.select(list(cases.values()), list(cases), NO_DROUGHT).astype(np.int8)
