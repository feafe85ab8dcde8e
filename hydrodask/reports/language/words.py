"""The words of a page in one language: its sentences, with numbers and dates written into them.

The sentences come from a `Translation`. The language's marks, month names and plural rule come
from Babel, through `formats.py`.

BMKG is Indonesia's weather service. Its terms are used for a region in Indonesia, and those of the
language's `neutral.toml` are used elsewhere.
"""

import copy
import datetime
import math
from collections.abc import Iterable, Sequence

import numpy as np
import shapely

from hydrodask.analysis.indices.spi_fit import CLASS_BREAKS
from hydrodask.analysis.outlook.issues import Issue
from hydrodask.core.arrays import Array
from hydrodask.core.windows import Window
from hydrodask.reports.language.translation import IN_INDONESIA, Sentence, Translation, built_in

MISSING = "\N{EN DASH}"
# Chances beyond these are written as "<1%" and ">99%".
_LOWEST_CHANCE = 0.0075
_HIGHEST_CHANCE = 0.9925
_DEKAD_NUMERALS = {1: "I", 11: "II", 21: "III"}
# A rough outline, in longitude and latitude. It chooses words only, and is no border.
_INDONESIA = shapely.from_wkt(
    "POLYGON ((94.5 6.5, 97.5 6.2, 100.2 3.4, 101.5 2.3, 103.4 1.15, 104.7 1.3, 105 3.5, 108 5, "
    "109.6 1.9, 110.5 0.9, 112 1.3, 114.5 1.5, 115.7 4.2, 124 4.2, 127 5, 141 -1, 141 -9.3, "
    "131 -8.8, 127.5 -8.15, 125.1 -8.5, 125.1 -9.6, 123 -11.3, 105 -9, 94.5 2, 94.5 6.5))"
)


class Words:
    """One language. An instance is named `say`, so that `say("now.question")` is a sentence."""

    def __init__(self, language: str | Translation, in_indonesia: bool = True) -> None:
        translation = built_in(language) if isinstance(language, str) else language
        # BMKG's terms, classes and season rule are for Indonesia's climate and its readers. A
        # language that does not keep them apart uses them everywhere.
        self.uses_bmkg = in_indonesia or IN_INDONESIA not in translation.texts
        self.language = translation.code
        self.texts = translation.texts_in_indonesia if in_indonesia else translation.texts
        self._formats = translation.formats
        self._found: dict[str, Sentence] = {}

    def __call__(self, key: str, **values: object) -> str:
        """The text under a dotted key, with the values filled in.

        Whole numbers and windows among the values are written in the language's way. If the text
        has plural forms, the value named `count` chooses one.
        """
        text = self._look_up(key)
        if isinstance(text, dict):
            text = self._plural_form(text, values.get("count"))
        for name, value in values.items():
            if isinstance(value, int):
                values[name] = self.number(value)
            elif isinstance(value, Window):
                values[name] = self.window(value)
        return str(text).format_map(values)

    def join_clauses(self, clauses: Iterable[str]) -> str:
        """Join clauses with the language's semicolon."""
        return f"{self('semicolon')} ".join(clauses)

    def labels(self, key: str) -> list[str]:
        """The list of labels under a dotted key."""
        labels = self._look_up(key)
        assert isinstance(labels, list), key
        return labels

    def for_subject(self, subject: str) -> "Words":
        """A copy in which the texts under `subject` replace the usual ones.

        For the subject "low_flow", `low_flow.table.chance` replaces `table.chance`.
        """
        words = copy.copy(self)
        words.texts = dict(self.texts)
        words._found = {}
        for table, replacements in self.texts[subject].items():
            if table in self.texts:
                words.texts[table] = self.texts[table] | replacements
        return words

    def _look_up(self, key: str) -> Sentence:
        """Find a text by its key. A page asks for a few texts thousands of times."""
        if key not in self._found:
            *tables, name = key.split(".")
            texts = self.texts
            for table in tables:
                texts = texts[table]
            self._found[key] = texts[name]
        return self._found[key]

    def _plural_form(self, forms: dict[str, str], count: object) -> str:
        """Choose the form for the exact count, or else for its CLDR category, or else "other".

        An exact form such as `1 = "once"` is for words that hold no number. The category "one"
        would not do: in French it covers 0 too, and Indonesian has no such category.
        """
        if not isinstance(count, (int, float, np.integer, np.floating)):
            return forms["other"]
        exact_count = f"{count:g}"
        if exact_count in forms:
            return forms[exact_count]
        return forms.get(self._formats.plural_category(float(count)), forms["other"])

    def number(self, value: float, digits: int = 0) -> str:
        """Write a number with `digits` decimals, or a dash for NaN."""
        if math.isnan(value):
            return MISSING
        return self._formats.number(f"{float(value):z,.{digits}f}")

    def index(self, score: float) -> str:
        """Write a drought index with two decimals, or three if two would change its class."""
        score = float(score)
        rounded = abs(round(score, 2))
        if rounded in CLASS_BREAKS and abs(score) < rounded:
            return self.number(math.trunc(1000 * score) / 1000, digits=3)
        return self.number(score, digits=2)

    def tick(self, value: float) -> str:
        """Write a number with only the decimals that it needs, as on an axis."""
        return self._formats.number(f"{value:,.10g}")

    def units(self, units: str) -> str:
        """Write the units of a record as people do, such as m³/s for "m3 s-1"."""
        return units.replace("m3", "m\N{SUPERSCRIPT THREE}").replace(" s-1", "/s")

    def percent_sign(self, number: object) -> str:
        """Add the percent sign to a number, or a range, that is already in percent."""
        return self._formats.percent(str(number))

    def percent(self, share: float) -> str:
        """Write a share from 0 to 1 as a whole percentage."""
        if math.isnan(share):
            return MISSING
        return self._formats.percent(self.number(100 * share))

    def chance(self, share: float) -> str:
        """Write a chance, but never as 0% or 100%: a few hundred members cannot show certainty."""
        if share < _LOWEST_CHANCE:
            return "<" + self._formats.percent("1")
        if share > _HIGHEST_CHANCE:
            return ">" + self._formats.percent("99")
        return self.percent(share)

    def share(self, share: float) -> str:
        """Write a share, as 0% only if it is none and as 100% only if it is all."""
        if 0 < round(float(share), 6) < 1:
            return self.chance(share)
        return self.percent(share)

    def day(self, date: datetime.date) -> str:
        """Write a date in full, such as "1 August 2019"."""
        return self._formats.date(date, "day")

    def window(self, window: Window) -> str:
        """Write a window by its months, or by its days if its periods are shorter than months."""
        if window.period == "dekad" and window.scale == 1:
            return self.dekad(window.last)
        start = window.first_day
        end = window.last_day
        if window.period != "month":
            return f"{self.day(start)}\N{EN DASH}{self.day(end)}"
        last = self._formats.date(end, "month")
        if window.scale == 1:
            return last
        first = self._formats.date(start, "month_name" if start.year == end.year else "month")
        return f"{first}\N{EN DASH}{last}"

    def short_start(self, window: Window) -> str:
        """Write a window's first period for a column or an axis, such as "Aug" or "11 Aug"."""
        style = "short_month_name" if window.period == "month" else "short_day"
        return self._formats.date(window.first_day, style)

    def short_window(self, window: Window) -> str:
        """Write a window's first and last period with no year, to fit a column."""
        if window.scale == 1:
            return self.short_start(window)
        last = Window.single(window.last, window.period)
        return f"{self.short_start(window)}\N{EN DASH}{self.short_start(last)}"

    def short_last_day(self, window: Window) -> str:
        """Write the day on which a window ends, without its year, such as "31 Aug"."""
        return self._formats.date(window.last_day, "short_day")

    def short_period(self, window: Window) -> str:
        """Write one period briefly with its year, such as "Aug 2023" or "16-31 Aug 2023"."""
        first = window.first_day
        name = self.short_start(window)
        if window.period != "month":
            name = f"{first.day}\N{EN DASH}{self.short_last_day(window)}"
        return f"{name} {first.year}".replace(" ", "\N{NO-BREAK SPACE}")

    def dekad(self, step: int) -> str:
        """Write a numbered dekad. The language's text names it by its days or by its numeral."""
        window = Window.single(step, "dekad")
        start = window.first_day
        return self(
            "dekad",
            days=f"{start.day}\N{EN DASH}{window.last_day.day}",
            part=_DEKAD_NUMERALS[start.day],
            month=self._formats.date(start, "month"),
        )

    def issue(self, issue: Issue) -> str:
        """Write an issue as its month, or as its dekad."""
        return self.dekad(issue.step) if issue.is_dekad else self.window(issue.window)

    def issue_end(self, issue: Issue) -> str:
        """Write where an issue's data end: its month, or the last day of its dekad."""
        return self.day(issue.last_day) if issue.is_dekad else self.window(issue.window)

    def names(self, names: Sequence[str], most: int = 4) -> str:
        """Write a list such as "A, B and C". Names beyond the first `most` are only counted."""
        shown = list(names[:most])
        if len(names) > most:
            shown.append(self("more", count=len(names) - most))
        return self._formats.join(shown)


def in_indonesia(positions: Array) -> bool:
    """Whether most of the (point, 2) latitudes and longitudes lie in Indonesia, ignoring NaN."""
    lat, lon = positions[~np.isnan(positions).any(axis=1)].T
    inside = shapely.contains_xy(_INDONESIA, lon, lat)
    return bool(2 * inside.sum() > len(lat))
