"""The units that a file states."""

import re
from collections.abc import Iterator

from hydrodask.core.errors import HydrodaskError, option
from hydrodask.core.options import Period
from hydrodask.core.units import METRE_IN_MM, RainUnits, rain_units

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

_INCH_IN_MM = 25.4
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
# "to the nearest 0.1 mm", "resolution 0.1 mm"
_PRECISION = re.compile(r"(?i)nearest|r[eé]solu|pr[eé]cis|accura|steps|increment|threshold|round")
# "m3/s", "m³ s-1", "m^3/detik", "cumecs"
_CUBIC_METRES_A_SECOND = re.compile(r"m\^?[3³] ?(/ ?(s|sec|dt|dtk|det|detik)|s-1|s)|cms|cumecs")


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
        if units.millimetres not in (1, _INCH_IN_MM) and _PRECISION.search(text):
            return None
        return phrase
    return None


def _phrases(text: str) -> Iterator[tuple[str, str, str]]:
    """Yield each short run of words between the word before it and the word after it.

    The runs come from left to right, and at each word the longest first.
    """
    spaced = _PUNCTUATION_AFTER_LETTER.sub(" , ", text)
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
    """Return flow's units as they are stated, but with one spelling for m3/s, the default."""
    if not text or _CUBIC_METRES_A_SECOND.fullmatch(text.casefold()):
        return FLOW_UNITS
    return text
