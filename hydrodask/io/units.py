"""Finding the units that a file states within its words, and comparing them."""

import math
import re
import unicodedata
from collections.abc import Iterator

from hydrodask.core.errors import HydrodaskError, option
from hydrodask.core.options import Period
from hydrodask.core.units import (
    METRE_IN_MM,
    FlowVolume,
    RainUnits,
    is_volume_rate,
    length_in_metres,
    rain_units,
    to_celsius,
)

__all__ = [
    "ASSUMED_CELSIUS",
    "ASSUMED_FLOW",
    "ASSUMED_MM",
    "FLOW_UNITS",
    "RainUnits",
    "flow_units",
    "rain_units",
    "require_rain_units",
    "units_in",
]

ASSUMED_MM = "mm (assumed)"
ASSUMED_CELSIUS = "degC (assumed)"
FLOW_UNITS = "m3 s-1"
ASSUMED_FLOW = f"{FLOW_UNITS} (assumed)"

INCH_IN_MM = 25.4
_SEARCHED_WORDS = 80
_MOST_WORDS_IN_UNITS = 5

# A word, or a bracket or sign that stands between words.
_TOKEN = re.compile(r"[^\s_()\[\];:=]+|[()\[\];:=]")
_PUNCTUATION_AFTER_LETTER = re.compile(r"(?<=[^\W\d])[.,]")
# The next three patterns show that a text names no units.
# The word before "mm" in "days over 1 mm" or "rain > mm".
_AMOUNT_OR_COMPARISON = re.compile(r"(?i)[<>≤≥]?[\d.]*\d|[<>≤≥]|over|above|below|than|least|for")
# The word after "mm" in "mm x 10" or "mm /10".
_SCALING = re.compile(r"(?i)[x*/]\d*")
# The word before the units in "x 1000 m3" or "miliar m3".
_FACTOR = re.compile(
    r"(?i)[x*\u00d7]?(1[0.,]*0|10\^?\d|1e\d)|[x*\u00d7]"
    r"|jt|mil|miles|mil[iy]ar|[bm]ill[io]\w+|bn|mln|mio|ribuan|jutaan"
)
# Units that may as well be the initials or the code that end a gauge's name: "Kayes ML", "Pos M3".
_MAY_END_A_NAME = re.compile(r"(?i)(?!hm3|mcm)\w{1,3}|[^\W\d]{4}")
# "to the nearest 0.1 mm", "resolution 0.1 mm"
_PRECISION = re.compile(
    r"(?i)nearest|r[eé]solu|pr[eé]cis|accura|steps|increment|threshold|round|tipping|ketelitian"
)
# What shows that a text is meant as units, known or not: "mm x 10", "gal/min", "1000 m3".
_SIGN_OF_UNITS = re.compile(r"(?i)(?<![a-z])(mm|inch(es)?|m[3³]|ft3|cfs)(?![a-z])|/ ?(s|h|d|min)\b")
# "°C", "deg F", "Kelvin". A letter alone may be part of a gauge's name.
_SIGN_OF_DEGREES = re.compile(r"(?i)°|℃|℉|^o[cf]$|deg|[a-z]{4}")
# The commonest units of flow get one spelling each.
_FLOW_SPELLINGS = (FLOW_UNITS, "l/s", "cfs")


def units_in(text: str) -> str | None:
    """Find the units of rain within a heading or a sentence: "PRCP_inches", "rain in 0.1 mm"."""
    for before, phrase, after in _phrases(text):
        units = rain_units(phrase)
        # Metres are an elevation far more often than rain, and "in" is mostly a word.
        if not units or units.millimetres == METRE_IN_MM:
            continue
        if phrase.casefold() == "in" and after not in ("", ")", "]"):
            continue
        if _AMOUNT_OR_COMPARISON.fullmatch(before) or _SCALING.fullmatch(after):
            return None
        return None if states_precision(text, units) else phrase
    return None


def states_precision(text: str, units: RainUnits) -> bool:
    """Whether a text says how finely a gauge is read, as "to the nearest 0.1 mm" does."""
    return units.millimetres not in (1, INCH_IN_MM) and bool(_PRECISION.search(text))


def flow_rate_in(text: str) -> str | None:
    """Find a rate of flow within a heading or a sentence: "Q_lps", "in cubic feet per second"."""
    for before, phrase, after in _phrases(text):
        if not is_volume_rate(phrase):
            continue
        if before.casefold() in ("x", "*") or _SCALING.fullmatch(after):
            return text.strip()  # They are scaled, and must not pass for the plain units.
        # "Peak: 350 cfs" gives an amount, which may be in other units than the table.
        if not _AMOUNT_OR_COMPARISON.fullmatch(before):
            return phrase
    return None


def closing_units(heading: str) -> str | None:
    """Find the volume, flow or level with which a heading ends: "inflow_hm3", "TMA (m dpl)"."""
    text = unicodedata.normalize("NFKC", heading).strip().rstrip(")]")
    words = _TOKEN.findall(text)[-_MOST_WORDS_IN_UNITS - 1 :]
    for start in range(len(words)):
        *amount, last = words[start:]
        # A heading that may hold no slash writes "ML/day" as "ML_day".
        for phrase in (" ".join([*amount, last]), f"{' '.join(amount)}/{last}"):
            if FlowVolume.from_units(phrase, "day", "day") or length_in_metres(phrase):
                # Units such as "miliar m3" or "x 1000 m3" are scaled, and must not pass for m3.
                is_scaled = start > 0 and _FACTOR.fullmatch(words[start - 1])
                return f"{words[start - 1]} {phrase}" if is_scaled else phrase
    return None


def flow_units_closing(heading: str, names_flow: bool) -> str | None:
    """Find the units of flow with which a heading ends, without brackets: "Dam_hm3", "flow_ML"."""
    units = None if heading.rstrip().endswith((")", "]")) else closing_units(heading)
    if units is None or length_in_metres(units):
        return None
    return units if names_flow or not _MAY_END_A_NAME.fullmatch(units) else None


def is_known_units(text: str, kind: str) -> bool:
    """Whether a text is one of the known units of a variable."""
    if kind == "flow":
        return FlowVolume.from_units(text, "day", "day") is not None
    if kind in ("tmin", "tmax", "tmean"):
        return bool(to_celsius(text) and _SIGN_OF_DEGREES.search(text))
    return rain_units(text) is not None


def looks_like_units(text: str, kind: str) -> bool:
    """Whether a text is meant as units, though they may be unknown or of another variable."""
    is_known = is_known_units(text, kind) or rain_units(text) or is_volume_rate(text)
    return bool(is_known or _SIGN_OF_UNITS.search(text))


def is_default_units(text: str, kind: str) -> bool:
    """Whether some units are those that are assumed when a file states none."""
    if kind == "flow":
        return same_units(text, FLOW_UNITS)
    return kind == "index" or same_units(text, "mm") or same_units(text, "degC")


def same_units(first: str, second: str) -> bool:
    """Whether two texts are spellings of the same units, or else are spelled alike."""
    for recognise in (rain_units, to_celsius):
        if recognise(first):
            return recognise(first) == recognise(second)
    return flow_units(first) == flow_units(second)


def _phrases(text: str) -> Iterator[tuple[str, str, str]]:
    """Yield each short run of words between the word before it and the word after it.

    The runs come from left to right, and at each word the longest first.
    """
    spaced = _PUNCTUATION_AFTER_LETTER.sub(" , ", unicodedata.normalize("NFKC", text))
    words = ["", *_TOKEN.findall(spaced)[:_SEARCHED_WORDS], ""]
    end = len(words) - 1
    for start in range(1, end):
        longest_stop = min(start + _MOST_WORDS_IN_UNITS, end)
        for stop in range(longest_stop, start, -1):
            yield words[start - 1], " ".join(words[start:stop]), words[stop]


def require_rain_units(text: str, period: Period, where: str) -> RainUnits:
    """Parse units of rain, and refuse those that are unknown or are for another period."""
    units = rain_units(text)
    if units is None:
        problem = f"the units '{text}' are not known for rain" if text else "no units are stated"
        raise HydrodaskError(
            f"{where}: {problem}. Name them with {option('units', 'mm')}; mm, cm, m, inches and "
            "rates such as mm/day or kg m-2 s-1 are known."
        )
    if units.period not in (None, period):
        raise HydrodaskError(
            f"{where}: the units are '{text}', but the dates are by {period}. "
            f"Set {option('units', 'mm')} or {option('source_period', str(units.period))}."
        )
    return units


def flow_units(text: str | None) -> str:
    """Return flow's units as they are stated, but with one spelling for m3/s, l/s and cfs."""
    if not text:
        return FLOW_UNITS
    for spelling in _FLOW_SPELLINGS:
        ratio = flow_ratio(text, spelling)
        if ratio and math.isclose(ratio, 1):
            return spelling
    return text


def flow_ratio(source: str, target: str) -> float | None:
    """Return what turns one rate of flow into another, or None unless both are rates of volume."""
    if not is_volume_rate(source) or not is_volume_rate(target):
        return None
    first = FlowVolume.from_units(source, "year", "year")
    second = FlowVolume.from_units(target, "year", "year")
    if first and second and first.per_day and second.per_day:
        return first.factor / second.factor
    return None
