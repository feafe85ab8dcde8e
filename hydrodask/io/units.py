"""Units of rain, as a factor to millimetres in each period."""

import re
from dataclasses import dataclass

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError, option
from hydrodask.core.options import Period

FLOW_UNITS = "m3 s-1"
_DEPTHS = {
    r"0[.,]1mm|tenthsof(a)?mm": 0.1,
    r"mm|mill?imet(er|re)s?|kg(/m2|m-2)": 1.0,
    r"cm|centimet(er|re)s?": 10.0,
    r"inch(es)?|inci|in": 25.4,
    r"met(er|re)s?|m(ofwaterequivalent)?": 1000.0,
}
_PER_DAY = {r"s|sec|second|detik": 86400.0, r"h|hr|hour|jam": 24.0, r"d|day|hari": 1.0}
_PER_PERIOD: dict[Period, str] = {
    "dekad": r"dekad|dasarian|10days",
    "half-month": r"half-?month",
    "month": r"month|mon|mo|bulan|bln",
    "year": r"year|yr|a|tahun",
}


@dataclass(frozen=True)
class RainUnits:
    millimetres: float
    per_day: bool = False
    period: Period | None = None

    def factors(self, days: Array) -> Array:
        """What turns a value into mm, for periods of so many days."""
        return np.asarray(self.millimetres * (days if self.per_day else np.ones(len(days))))


def rain_units(text: str) -> RainUnits | None:
    squeezed = re.sub(
        r"[\s*^]|(?<=\D)\.", "", text.casefold().translate(str.maketrans("⁻¹²", "-12"))
    )
    for depth, millimetres in _DEPTHS.items():
        if re.fullmatch(depth, squeezed):
            return RainUnits(millimetres)
        for time, times in _PER_DAY.items():
            if _is_rate(squeezed, depth, time):
                return RainUnits(millimetres * times, per_day=True)
        for period, time in _PER_PERIOD.items():
            if _is_rate(squeezed, depth, time):
                return RainUnits(millimetres, period=period)
    return None


def require_rain_units(text: str, period: Period, where: str) -> RainUnits:
    units = rain_units(text)
    if units is None:
        stated = f"the units '{text}' are not known for rain" if text else "no units are stated"
        raise HydrodaskError(
            f"{where}: {stated}. Name them with {option('units', 'mm')}; mm, cm, m, inches and "
            "rates such as mm/day or kg m-2 s-1 are known."
        )
    if units.period not in (None, period):
        raise HydrodaskError(
            f"{where}: the units are '{text}', but the dates are by {period}. "
            f"Set {option('units', 'mm')} or {option('source_period', str(units.period))}."
        )
    return units


def flow_units(text: str | None) -> str:
    """Flow keeps the units that it is given in."""
    usual = r"m\^?[3³] ?(/ ?(s|sec|dt|dtk|det|detik)|s-1|s)|cms|cumecs"
    return FLOW_UNITS if not text or re.fullmatch(usual, text.casefold()) else text


def _is_rate(text: str, depth: str, time: str) -> bool:
    return bool(re.fullmatch(rf"({depth})((/|per)({time})|({time})-1)", text))
