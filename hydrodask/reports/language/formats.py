"""How a language writes numbers, dates, lists and plurals, from the CLDR data in Babel.

Babel is slow to load, so import this module only where a page is about to be worded.
"""

import datetime
import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from babel import Locale, UnknownLocaleError, dates, lists, numbers

from hydrodask.core.errors import HydrodaskError
from hydrodask.reports.language import LOCALES

_OVERRIDES = LOCALES / "formats.toml"
# The fields of a CLDR date pattern that stand for a month's name.
_MONTH_FIELDS = {"months": "MMMM|LLLL", "short_months": "MMM|LLL"}
# Spanish writes "y" as "e" before the sound of an i: "Lima e Ica", but "agua y hielo".
_SPANISH_I_SOUND = re.compile(r"[ií]|h[ií](?![aeoáéó])", re.IGNORECASE)


class Formats:
    """One language's conventions. `overrides` is its table in `locales/formats.toml`, if any."""

    def __init__(self, language: str, overrides: Mapping[str, Any]) -> None:
        code = overrides.get("locale", language)
        locale = find_locale(code)
        if locale is None:
            raise HydrodaskError(
                f"Babel does not know how '{code}' writes numbers and dates. In {_OVERRIDES}, give "
                "the language the 'locale' of one that writes them alike."
            )
        self._locale = locale
        self._overrides = overrides
        marks = {
            ".": numbers.get_decimal_symbol(locale),
            ",": numbers.get_group_symbol(locale),
            "-": "\N{MINUS SIGN}",
        }
        self._marks = str.maketrans(marks)
        percent = locale.percent_formats[None]
        self._percent_prefix: str = percent.prefix[0]
        self._percent_suffix: str = percent.suffix[0]
        self._plural_rule = cache(locale.plural_form)  # Babel is slow to apply it.
        self._date_patterns = {
            "day": locale.date_formats["long"].pattern,
            "short_day": locale.datetime_skeletons["MMMd"].pattern,
            "month": locale.datetime_skeletons["yMMMM"].pattern,
            "month_name": "LLLL",
            "short_month_name": "LLL",
        }
        self._date_patterns |= overrides.get("dates", {})
        self._written_dates: dict[tuple[datetime.date, str], str] = {}

    def number(self, text: str) -> str:
        """Put the language's marks into a number that Python has written, such as "-1,234.5".

        Babel's own `format_decimal` is twenty times slower, and rounds some halves the other way.
        """
        return text if text.isdigit() else text.translate(self._marks)

    def percent(self, number: str) -> str:
        """Add the percent sign to a written number: "5%" in English, "5 %" in French."""
        return f"{self._percent_prefix}{number}{self._percent_suffix}"

    def plural_category(self, count: float) -> str:
        """The CLDR category of a count: "zero", "one", "two", "few", "many" or "other"."""
        return self._plural_rule(count)

    def join(self, items: Sequence[str]) -> str:
        """Write a list as "a, b and c".

        Babel joins only the last item to the rest, because CLDR would put a comma before "and".
        """
        parts = [", ".join(items[:-1]), items[-1]]
        if parts[0] and self._locale.language == "es" and _SPANISH_I_SOUND.match(parts[1]):
            return " e ".join(parts)
        return lists.format_list([part for part in parts if part], locale=self._locale)

    def date(self, date: datetime.date, style: str) -> str:
        """Write a date in one of the styles of `_date_patterns`.

        A page repeats a few dates thousands of times, so each is written once.
        """
        key = (date, style)
        if key not in self._written_dates:
            pattern = self._insert_month_names(self._date_patterns[style], date.month)
            if date.day == 1 and self._locale.language == "fr":
                pattern = re.sub(r"^d\b", "d'er'", pattern)  # CLDR has no ordinal days.
            self._written_dates[key] = dates.format_date(date, pattern, self._locale)
        return self._written_dates[key]

    def _insert_month_names(self, pattern: str, month: int) -> str:
        """Quote the month's name in a date pattern, for a language that lists its own names."""
        for key, field in _MONTH_FIELDS.items():
            if key in self._overrides:
                name = self._overrides[key][month - 1].replace("'", "''")
                pattern = f"'{name}'".join(re.split(rf"\b(?:{field})\b", pattern))
        return pattern


def find_locale(code: str) -> Locale | None:
    """Babel's locale for a code such as "pt-BR", or None if it has none."""
    try:
        return Locale.parse(code.replace("-", "_"))
    except (UnknownLocaleError, ValueError):
        return None
