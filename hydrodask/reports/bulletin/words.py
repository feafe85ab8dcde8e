"""A language: its sentences, numbers and dates."""

import copy
import datetime
import math
import tomllib
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
import shapely

from hydrodask.analysis.indices.spi_fit import CLASS_BREAKS
from hydrodask.core.arrays import Array
from hydrodask.core.windows import Window
from hydrodask.reports.bulletin.options import LOCALES

MISSING = "\N{EN DASH}"
_NEUTRAL = "neutral.toml"
# A rough outline, in longitude and latitude. It chooses words only, and is no border.
_INDONESIA = shapely.from_wkt(
    "POLYGON ((94.5 6.5, 97.5 6.2, 100.2 3.4, 101.5 2.3, 103.4 1.15, 104.7 1.3, 105 3.5, 108 5, "
    "109.6 1.9, 110.5 0.9, 112 1.3, 114.5 1.5, 115.7 4.2, 124 4.2, 127 5, 141 -1, 141 -9.3, "
    "131 -8.8, 127.5 -8.15, 125.1 -8.5, 125.1 -9.6, 123 -11.3, 105 -9, 94.5 2, 94.5 6.5))"
)


class Words:
    def __init__(self, language: str, in_indonesia: bool = True) -> None:
        # BMKG's terms, classes and season rule are for Indonesia's climate and its readers. A
        # language with no texts to stand in for them uses them everywhere.
        self.uses_bmkg = in_indonesia or not (LOCALES / language / _NEUTRAL).is_file()
        self.texts = _locale(language, not self.uses_bmkg)
        self._marks = self("decimal"), self("thousands")

    def __call__(self, key: str, **values: object) -> str:
        """The text under a dotted key. Whole numbers and windows among the values are written out.

        An entry `{one = ..., other = ...}` is chosen by `count`; with none it is the plural.
        """
        text = self._found(key)
        if isinstance(text, dict):
            text = text["one" if values.get("count") == 1 else "other"]
        for name, value in values.items():
            if isinstance(value, int):
                values[name] = self.number(value)
            elif isinstance(value, Window):
                values[name] = self.window(value)
        return str(text).format_map(values)

    def about(self, subject: str) -> "Words":
        """With the texts that the table `subject` has in place of the usual ones."""
        other = copy.copy(self)
        stand_ins = {t: e for t, e in self.texts[subject].items() if t in self.texts}
        other.texts = self.texts | {t: self.texts[t] | e for t, e in stand_ins.items()}
        return other

    def entry(self, key: str) -> list[str]:
        """The list of labels under a dotted key."""
        labels = self._found(key)
        assert isinstance(labels, list), key
        return labels

    def _found(self, key: str) -> str | list[str] | dict[str, str]:
        table, _, name = key.rpartition(".")
        found: str | list[str] | dict[str, str] = (self.texts[table] if table else self.texts)[name]
        return found

    def number(self, value: float, digits: int = 0) -> str:
        if math.isnan(value):
            return MISSING
        return _marked(f"{float(value):z,.{digits}f}", *self._marks)

    def index(self, score: float) -> str:
        """Such as an SPI. It gets a third decimal where two would carry it into the next class."""
        score = float(score)
        rounded = abs(round(score, 2))
        if rounded in CLASS_BREAKS and abs(score) < rounded:
            return self.number(math.trunc(1000 * score) / 1000, 3)
        return self.number(score, 2)

    def tick(self, value: float) -> str:
        return _marked(f"{value:,.10g}", *self._marks)

    def percent(self, share: float) -> str:
        return MISSING if math.isnan(share) else f"{self.number(100 * share)}%"

    def chance(self, share: float) -> str:
        """A few hundred members cannot show that anything is certain."""
        return "<1%" if share < 0.0075 else ">99%" if share > 0.9925 else self.percent(share)

    def share(self, share: float) -> str:
        """Neither a little nor nearly all is rounded away."""
        return self.chance(share) if 0 < round(share, 6) < 1 else self.percent(share)

    def window(self, window: Window) -> str:
        """By its months, or by its days if its periods are shorter."""
        start = window.first_day
        end = window.last_day
        if window.period != "month":
            return f"{self.day(start)}\N{EN DASH}{self.day(end)}"
        if window.scale == 1:
            return self._month(end)
        first = self._month_name(start) if start.year == end.year else self._month(start)
        return f"{first}\N{EN DASH}{self._month(end)}"

    def short(self, window: Window) -> str:
        """Where it starts, short enough for a column or an axis."""
        start = window.first_day
        month = str(self.texts["short_months"][start.month - 1])
        return month if window.period == "month" else f"{start.day} {month}"

    def span(self, window: Window) -> str:
        """Its first and last period, short enough for a column."""
        if window.scale == 1:
            return self.short(window)
        last = Window.single(window.last, window.period)
        return f"{self.short(window)}\N{EN DASH}{self.short(last)}"

    def day(self, date: datetime.date) -> str:
        return f"{date.day} {self._month(date)}"

    def dekad(self, step: int) -> str:
        window = Window.single(step, "dekad")
        start = window.first_day
        days = f"{start.day}\N{EN DASH}{window.last_day.day}"
        part = {1: "I", 11: "II", 21: "III"}[start.day]
        return self("dekad", days=days, part=part, month=self._month(start))

    def _month(self, date: datetime.date) -> str:
        return f"{self._month_name(date)} {date.year}"

    def _month_name(self, date: datetime.date) -> str:
        return str(self.texts["months"][date.month - 1])

    def names(self, names: Sequence[str], most: int = 4) -> str:
        shown = list(names[:most])
        if len(names) > most:
            shown.append(self("more", count=len(names) - most))
        return f" {self('and')} ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def in_indonesia(positions: Array) -> bool:
    """Whether most of these (place, 2) latitudes and longitudes are. NaN ones do not count."""
    lat, lon = positions[~np.isnan(positions).any(1)].T
    return bool(2 * shapely.contains_xy(_INDONESIA, lon, lat).sum() > len(lat))


@lru_cache(maxsize=16384)
def _marked(number: str, decimal: str, thousands: str) -> str:
    return number.translate(str.maketrans({".": decimal, ",": thousands, "-": "\N{MINUS SIGN}"}))


@cache
def _locale(language: str, neutral: bool) -> dict[str, Any]:
    """A language is a folder, with a file for each part of the page."""
    files = [file for file in (LOCALES / language).iterdir() if file.name.endswith(".toml")]
    parts = {file.name: tomllib.loads(file.read_text("utf-8")) for file in files}
    stand_ins = parts.pop(_NEUTRAL, {})
    texts = {key: entry for part in parts.values() for key, entry in part.items()}
    if neutral:
        texts |= {table: texts[table] | entries for table, entries in stand_ins.items()}
    return texts
