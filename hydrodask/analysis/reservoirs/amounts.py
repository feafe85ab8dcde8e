"""Volumes, levels and rates as users give them, with their units."""

import math
import re
from dataclasses import dataclass
from numbers import Real

from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.options import Period
from hydrodask.core.periods import TimeAxis, days_in
from hydrodask.core.units import MILLION_M3, FlowVolume

HM3 = "hm3"
_NUMBER_AND_UNITS = re.compile(
    r"\s*(?P<number>[-+]?[\d.]+([eE][-+]?\d+)?)\s*(?P<units>[^\s,.].*?)?\s*"
)


@dataclass(frozen=True)
class Amount:
    """A number and its units."""

    value: float
    units: str

    @classmethod
    def parse(cls, given: object, where: str, default_units: str = HM3) -> "Amount":
        """Read a number, or a text such as "450 hm3". An error starts with `where`."""
        if isinstance(given, Real) and not isinstance(given, bool) and math.isfinite(given):
            return cls(float(given), default_units)
        parts = _NUMBER_AND_UNITS.fullmatch(given) if isinstance(given, str) else None
        if parts is None or not parts["units"] or not _is_number(parts["number"]):
            raise HydrodaskError(
                f"{where} cannot be {given!r}. Give a number with its unit, such as "
                f'"450.5 {default_units}", with a decimal point and no mark for thousands.'
            )
        return cls(float(parts["number"]), parts["units"])


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def flow_volume(units: str, period: Period, where: str) -> FlowVolume:
    """Return how to turn a flow by `period` into volumes. Refuse a depth and unknown units."""
    volume = FlowVolume.from_units(units, period, period)
    if volume is None or volume.units != MILLION_M3:
        raise HydrodaskError(
            f"{where} is in '{units}', which is no volume and no rate of flow. Give it in units "
            "such as hm3, ML, acre-feet, m3/s, l/s or cfs."
        )
    return volume


def volume_factors(volume: FlowVolume, axis: TimeAxis) -> Array:
    """Return the factor that turns each period's mean flow into its volume."""
    return volume.factors(days_in(axis.steps, axis.period))
