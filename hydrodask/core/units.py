"""Recognises the units of rain, flow and temperature, in the ways that people write them.

The patterns match text that `_normalised` has put in lower case, without spaces or accents.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.options import Period
from hydrodask.core.periods import PER_YEAR

_MM = r"mm|mill?imet(er|re|ro|ri)s?|мм|毫米"
_INCH = r"inch(es)?|inci|ins?|pulgadas?|pulg|polegadas?|pouces?|zoll"
_OF = r"(of(an?)?|de|d')?"
_TENTHS = rf"(0[.,]1|1/10(e|th)?|(tenths?|10ths|decim[ao]s?|dixiemes?|persepuluh|zehntel){_OF})"
_HUNDREDTHS = rf"(0[.,]01|1/100|(hundredths?|100ths|centesim[ao]s?|centiemes?){_OF})"
# Millimetres in one unit.
_DEPTHS = {
    rf"{_TENTHS}({_MM})|mm(/10|tenths)": 0.1,
    rf"{_HUNDREDTHS}({_MM})": 0.01,
    rf"{_TENTHS}({_INCH})": 2.54,
    rf"{_HUNDREDTHS}({_INCH})": 0.254,
    rf"{_MM}|(kg|l)(/m2|m-2)": 1.0,
    r"cm|centimet(er|re|ro)s?": 10.0,
    _INCH: 25.4,
    r"met(er|re)s?|m(ofwaterequivalent)?": 1000.0,
}
_PER = r"/|per|por|par|pro|tiap"
_SECOND = r"s|sec|seconde?|detik|seg|segundo|sek|sekunde|\u0441"  # The last is the Cyrillic s.
_HOUR = r"h|hr|hour|jam|hora|heure"
_DAY = r"d|day|daily|24h|hari|dia|jour|j|tag"
# How many of each time there are in a day. Flow tables also shorten "detik".
_RAIN_TIMES = {_SECOND: 86400.0, _HOUR: 24.0, _DAY: 1.0}
_FLOW_TIMES = {
    rf"{_SECOND}|dt|det|dtk": 86400.0,
    "min|minute|menit": 1440.0,
    _HOUR: 24.0,
    _DAY: 1.0,
}
_PER_PERIOD: dict[Period, str] = {
    "dekad": r"dekad(s|al|e)?|dek|dasarian|(10|ten)-?(days?|d|hari|dias|jours)",
    "half-month": r"half-?month(ly)?|setengahbulan|quin[cz]ena|quinzaine",
    "month": r"month(ly)?|mon|mo|mth|bulan|bln|mes|mois|monat",
    "year": r"year(ly)?|yr|a|annum|tahun|ano|an|jahr",
}
_CUBIC_METRES = (
    r"m3|м3|cubicmet(er|re)s?|meterkubik|metros?cubicos?|metres?cubes?|metricubi|kubikmeter"
)
_CUBIC_FEET = r"ft3|cuft|cubicf(ee|oo)t"
# In millions of cubic metres. The case of ML and Mm3 is lost, so only their usual sense is known.
_VOLUMES = {
    _CUBIC_METRES: 1e-6,
    r"l|lts?|ltr|lit(er|re|ro|ri)s?|dm3|л": 1e-9,
    _CUBIC_FEET: 2.8316846592e-8,
    rf"(1000|103|thousands?(of)?|k)({_CUBIC_FEET})": 2.8316846592e-5,
    rf"ml|megalit(er|re)s?|dam3|(1000|103|thousands?(of)?|ribu)({_CUBIC_METRES})": 1e-3,
    rf"hm3|mm3|mcm|gl|(1e6|106|millions?(of)?|juta)({_CUBIC_METRES})": 1.0,
    r"acre-?f(ee|oo)?t|ac-?ft|af": 1.23348183754752e-3,
    r"taf|kaf|(1000|thousands?(of)?)(acre-?f(ee|oo)?t|ac-?ft|af)": 1.23348183754752,
}
# In metres. A level is often given with its datum: above sea level, or "di atas permukaan laut".
_LEVELS = {
    r"(m|met(er|re|ro)s?)(asl|amsl|dpl|snm)?": 1.0,
    r"(ft|f(ee|oo)t)(asl|amsl)?": 0.3048,
}
_RATE_ABBREVIATIONS = {
    "cms": "m3/s",
    "cumec": "m3/s",
    "cumecs": "m3/s",
    "m3s": "m3/s",
    "lps": "l/s",
    "cfs": "ft3/s",
    "cusec": "ft3/s",
    "cusecs": "ft3/s",
    "kcfs": "1000ft3/s",
    "mld": "ml/d",
}
METRE_IN_MM = 1000
MILLION_M3 = "1e6 m3"
# A flow is a volume, or a depth of runoff. Each entry is a pattern, its size and the size's units.
_FLOW_AMOUNTS = [
    *((pattern, size, MILLION_M3) for pattern, size in _VOLUMES.items()),
    (_MM, 1.0, "mm"),
    (_INCH, 25.4, "mm"),
]
_ANY_VOLUME = "|".join(_VOLUMES)
_ANY_TIME = "|".join([*_FLOW_TIMES, *_PER_PERIOD.values()])
_VOLUME_RATE = re.compile(rf"({_ANY_VOLUME})(({_PER})({_ANY_TIME})|({_ANY_TIME})-1)")
AIR_CELSIUS = (-90, 57)
"""The lowest and the highest temperature of the air that can be real."""
# The minus of an exponent, and the slashes of a fraction or a division.
_ASCII_SIGNS = str.maketrans("\u2212\u2044\u2215", "-//")
_DEGREES = r"(°|o|deg(rees?)?_?|derajat|grados)?"
_CELSIUS = rf"{_DEGREES}(c|cel[sc]ius)"
_TEMPERATURES = {
    _CELSIUS: (1.0, 0.0),
    rf"{_TENTHS}{_CELSIUS}": (0.1, 0.0),
    rf"{_DEGREES}(k|kelvins?)(scale)?": (1.0, -273.15),
    rf"{_DEGREES}(f|fahrenheit)": (5 / 9, -160 / 9),
}


@dataclass(frozen=True)
class RainUnits:
    """A depth of rain or a rate of rain. For mm/h, `millimetres` is 24 and `per_day` is true."""

    millimetres: float
    per_day: bool = False
    period: Period | None = None
    """The period that the units name, as mm/month does."""

    def factors(self, days: Array) -> Array:
        """Return the factor that turns a value into mm, for periods of so many days."""
        return _factors(self.millimetres, self.per_day, days)


@lru_cache(maxsize=4096)
def rain_units(text: str) -> RainUnits | None:
    """Recognise units such as "mm", "kg m-2 s-1" or "in inches". Return None for unknown ones."""
    written = _normalised(text)
    for depth, millimetres in _DEPTHS.items():
        if re.fullmatch(depth, written):
            return RainUnits(millimetres)
        for time, times_a_day in _RAIN_TIMES.items():
            if _is_rate(written, depth, time):
                return RainUnits(millimetres * times_a_day, per_day=True)
        period = _rate_period(written, depth)
        if period is not None:
            return RainUnits(millimetres, period=period)
    after_preposition = re.fullmatch(r"(?i)\s*(?:in|en|em|dalam) +(?!in )(.+)", text)
    return rain_units(after_preposition[1]) if after_preposition else None


@dataclass(frozen=True)
class FlowVolume:
    """The conversion from a period's mean flow to the water that passed in it, in `units`."""

    units: str
    factor: float
    per_day: bool

    @classmethod
    def from_units(cls, text: str, source: Period, period: Period) -> "FlowVolume | None":
        """Recognise units such as "m3/s", for a record by `period`. Return None for unknown ones.

        `source` is the period of the file, which the record's values are means of.
        """
        written = _normalised(text)
        written = _RATE_ABBREVIATIONS.get(written, written)
        for amount, size, units in _FLOW_AMOUNTS:
            for time, times_a_day in _FLOW_TIMES.items():
                if _is_rate(written, amount, time):
                    return cls(units, size * times_a_day, per_day=True)
            # An amount with no time, such as "hm3", is that of one period of the file.
            has_no_time = re.fullmatch(amount, written)
            amount_period = source if has_no_time else _rate_period(written, amount)
            if amount_period == "day":
                return cls(units, size, per_day=True)
            if amount_period is not None:
                amounts_a_period = PER_YEAR[amount_period] / PER_YEAR[period]
                return cls(units, size * amounts_a_period, per_day=False)
        return None

    def factors(self, days: Array) -> Array:
        """Return the factor that turns a mean flow into `units`, for periods of so many days."""
        return _factors(self.factor, self.per_day, days)


def as_rate(units: str, span: str) -> str:
    """Return the units of a mean of flows that were each for a `span`, such as a day.

    The mean of some days' "ML" is in "ML/day". Units that name their own time stay as they are.
    """
    written = _normalised(units)
    has_no_time = any(re.fullmatch(amount, written) for amount, _, _ in _FLOW_AMOUNTS)
    return f"{units}/{span}" if has_no_time else units


def volume_in_hm3(text: str) -> float | None:
    """Return the millions of m3 in a unit of volume, such as "ML", or None for any other text."""
    return _unit_size(text, _VOLUMES)


def length_in_metres(text: str) -> float | None:
    """Return the metres in a unit of level, such as "m" or "ft", or None for any other text."""
    return _unit_size(text, _LEVELS)


def _unit_size(text: str, sizes: dict[str, float]) -> float | None:
    written = _normalised(text)
    for pattern, size in sizes.items():
        if re.fullmatch(pattern, written):
            return size
    return None


def is_volume_rate(text: str) -> bool:
    """Whether a text names a volume over a time, as "l/s", "cfs" and "ML per day" do."""
    written = _normalised(text)
    return written in _RATE_ABBREVIATIONS or bool(_VOLUME_RATE.fullmatch(written))


def to_celsius(text: str) -> tuple[float, float] | None:
    """Return a and b such that Celsius = a * value + b, or None for units that are unknown."""
    written = _normalised(text).casefold()
    for pattern, factor_and_offset in _TEMPERATURES.items():
        if re.fullmatch(pattern, written):
            return factor_and_offset
    return None


def _factors(factor: float, per_day: bool, days: Array) -> Array:
    return np.asarray(factor * days) if per_day else np.full(len(days), float(factor))


def _normalised(text: str) -> str:
    """Drop case, gaps, accents, signs of product or power, and dots that are not decimal."""
    letters = unicodedata.normalize("NFKD", text).casefold().translate(_ASCII_SIGNS)
    return re.sub(r"[\s_*^\u0300-\u036f·⋅]|(?<=\D)\.|\.(?=\D)", "", letters)


def _is_rate(text: str, amount: str, time: str) -> bool:
    """Tell whether the text is that amount over that time, as "mm/d", "mmperd" and "mmd-1" are."""
    return bool(re.fullmatch(rf"({amount})(({_PER})({time})|({time})-1)", text))


def _rate_period(text: str, amount: str) -> Period | None:
    """Return the period of a rate such as "mm/month", or None if the text is no such rate."""
    for period, time in _PER_PERIOD.items():
        if _is_rate(text, amount, time):
            return period
    return None
