"""What the headings of columns mean, by the words that words.toml lists."""

import re
import tomllib
import unicodedata
from functools import lru_cache
from importlib.resources import files

from hydrodask.core.text import plain_letters
from hydrodask.io.tables.sheet import TYPED_NUMBER


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Return `plain_letters` of a cell, without the mark that a typed number has."""
    return plain_letters(text.removeprefix(TYPED_NUMBER))


def _by_word(lists: dict[str, list[str]]) -> dict[str, str]:
    """Turn lists of words round, so that each plain word gives the name of its list."""
    names = {}
    for name, words in lists.items():
        for word in words:
            names[plain(word)] = name
    return names


_WORDS = tomllib.loads(files(__package__).joinpath("words.toml").read_text(encoding="utf-8"))
_ROLE_BY_HEADING = _by_word(_WORDS["headings"])
_ROLE_BY_WORD = _by_word(_WORDS["within"])
_WEATHER_WORDS = {topic: set(map(plain, words)) for topic, words in _WORDS["weather"].items()}
_NAMESAKE_WORDS = frozenset(map(plain, _WORDS["namesakes"]["words"]))
_OVERVIEW_WORDS = frozenset(map(plain, _WORDS["overviews"]["words"]))
_RESERVOIR_TOPIC_BY_WORD = _by_word(_WORDS["reservoir"])
_TITLE_WORDS = {topic: set(map(plain, words)) for topic, words in _WORDS["titles"].items()}

# The headings of each role, the most preferred first.
HEADINGS = {role: tuple(map(plain, words)) for role, words in _WORDS["headings"].items()}
# The labels of each topic in the lines above a table, the most preferred first.
LABELS = {topic: tuple(map(plain, words)) for topic, words in _WORDS["labels"].items()}
MONTHS = {word: int(month) for word, month in _by_word(_WORDS["months"]).items()}
# A three-month season is dated by its last month: "djf" is 2, and "ndj" is 13, in the next year.
SEASONS = {"djfmamjjasondj"[start : start + 3]: start + 2 for start in range(12)}
WEATHER = ("tmin", "tmax", "tmean", "evaporation")

# "Rain (mm)", "Flow [m3/s]", and the same in the brackets of East Asian text.
_OPENING = r"(\[\uff08\uff3b\u3010\u3014"
_CLOSING = r")\]\uff09\uff3d\u3011\u3015"
_UNITS_IN_BRACKETS = re.compile(rf"\s*[{_OPENING}]([^{_OPENING}{_CLOSING}]*)[{_CLOSING}]\s*$")
# "rain_mm", "Flow cumecs"
_UNITS_AS_SUFFIX = re.compile(
    r"(?i)(?:,? |_)(?:in )?"
    r"((?:(?:tenths|hundredths)[ _](?:of[ _])?(?:an? )?|0\.0?1 ?)?(?:mm|inch|inches)"
    r"|cm|in|m3s|cms|cumecs|cfs|lps|(?:mm|[m\u043c][3³]|ft3|l|lt|liter|ml)/[^\W\d]+)$"
)
# Between "Max" and "Temp" in "MaxTemp".
_CAMEL_CASE_JOIN = re.compile(r"(?<=[a-z])(?=[A-Z])")
# A table of rainy days holds no amounts of rain.
_COUNT_OF_DAYS = re.compile(
    r"(?i)^(?!.*(curah|rainfall|precip)).*(hari hujan|rainy? days|d[ií]as (de|con) (lluvia|chuva))"
)
_LETTERS = re.compile(r"[^\W\d_]+")
_LETTERS_AND_DIGITS = re.compile(r"[^\W_]+")


def split_units(heading: str) -> tuple[str, str | None]:
    """Split "Rain (mm)" into "Rain" and "mm". The units are None if the heading has none."""
    match = _UNITS_IN_BRACKETS.search(heading) or _UNITS_AS_SUFFIX.search(heading)
    if not match:
        return heading, None
    return heading[: match.start()], match[1].strip()


def bare_units(cell: str) -> str:
    """Strip a cell in a row of units of its brackets. A dash there means no units."""
    return re.sub(rf"^[{_OPENING} -]+|[{_CLOSING} -]+$", "", cell)


def _without_units(heading: str) -> str:
    return split_units(heading)[0]


def _heading_key(heading: str) -> str:
    """Return a heading's plain form. Of one in two scripts, as "年/Year" is, the Latin counts."""
    name = _without_units(heading)
    first, slash, second = name.partition("/")
    in_two_scripts = slash and second.isascii() and not re.search(r"[A-Za-z\d]", first)
    return plain(second if in_two_scripts else name)


def _plain_words(heading: str, word_pattern: re.Pattern[str]) -> set[str]:
    spaced = _CAMEL_CASE_JOIN.sub(" ", _without_units(heading))
    words = word_pattern.findall(unicodedata.normalize("NFC", spaced))
    return {plain(word) for word in words}


@lru_cache(maxsize=4096)
def heading_role(heading: str) -> str | None:
    """Return the role that a whole heading is listed under: "Tanggal" gives "date"."""
    if heading == "#":
        return "counter"
    return _ROLE_BY_HEADING.get(_heading_key(heading))


def heading_rank(heading: str) -> int:
    """Return how far down a known heading is listed for its role. The lowest rank is preferred."""
    role = heading_role(heading) or "date"
    return HEADINGS[role].index(_heading_key(heading))


@lru_cache(maxsize=4096)
def mentioned_roles(heading: str) -> frozenset[str | None]:
    """Return the roles that a heading's single words point to, with None for an unknown word."""
    words = _plain_words(heading, _LETTERS)
    if any(_ROLE_BY_WORD.get(word) == "weather" for word in words):
        words -= {"c", "f"}  # They are degrees, as in "Temp C".
    return frozenset(_ROLE_BY_WORD.get(word) for word in words) - {"qualifier"}


def heading_meaning(heading: str) -> str | None:
    """Return the role of a whole heading, or else the role that its words make together.

    "Wind speed" is weather. "Wind River" has an unknown word, so it is a name and gives None.
    """
    if role := heading_role(heading):
        return role
    roles = mentioned_roles(heading)
    if "flag" in roles:
        return "flag"
    if None in roles:
        return None
    if "weather" in roles:
        return "weather"
    if re.search(r"\d", _without_units(heading)):
        return None  # "Rain 1" and "Station 2" are the names of gauges.
    if "rain" in roles:
        return "rain"
    return "station" if "station" in roles else None


def weather_in(text: str) -> str | None:
    """Return which one of WEATHER a heading, or the name of a sheet or file, stands for."""
    words = _plain_words(text, _LETTERS_AND_DIGITS)
    topics = {topic for topic, known in _WEATHER_WORDS.items() if words & known}
    if "other" in topics or "flag" in mentioned_roles(text):
        return None
    kinds = topics.intersection(WEATHER)
    if "temperature" in topics:
        if "lowest" in topics:
            kinds.add("tmin")
        if "highest" in topics:
            kinds.add("tmax")
        if not kinds:
            kinds.add("tmean")
    return kinds.pop() if len(kinds) == 1 else None


@lru_cache(maxsize=4096)
def variables_in(title: str) -> frozenset[str]:
    """Return what the words of a title say is measured: "rain", "flow", "weather" or of WEATHER."""
    spaced = _CAMEL_CASE_JOIN.sub(" ", unicodedata.normalize("NFC", title))
    words = {plain(word) for word in _LETTERS.findall(spaced)}
    variables = {variable for variable, known in _TITLE_WORDS.items() if words & known}
    if (kind := weather_in(title)) and (variables or kind == "evaporation"):
        variables.add(kind)
    if _COUNT_OF_DAYS.search(spaced):
        return frozenset({"weather"})
    return frozenset(variables)


def reservoir_topics(heading: str) -> set[str]:
    """Return what the words of a heading say of a reservoir, such as "level" or "demand"."""
    words = _plain_words(heading.replace("(", " ").replace(")", " "), _LETTERS)
    return {_RESERVOIR_TOPIC_BY_WORD[word] for word in words & _RESERVOIR_TOPIC_BY_WORD.keys()}


def may_tell_namesakes_apart(heading: str) -> bool:
    """Whether a heading speaks of a code, or of the district or other area of a station."""
    return not _NAMESAKE_WORDS.isdisjoint(_plain_words(heading, _LETTERS))


def names_overview(name: str) -> bool:
    """Whether a sheet's name has a word such as "summary" or "rekap"."""
    return not _OVERVIEW_WORDS.isdisjoint(_plain_words(name, _LETTERS))


def is_summary(label: str) -> bool:
    """Whether a row or column holds totals or the like, by its label or the label's first word."""
    first_word = re.split(r"[\s.:]", label)[0]
    return heading_role(label) == "summary" or heading_role(first_word) == "summary"


def mentions_summary(label: str) -> bool:
    """Whether any word of a label is one for a total or the like, as in "Hujan Maks"."""
    return any(heading_role(word) == "summary" for word in (label, *_LETTERS.findall(label)))


@lru_cache(maxsize=4096)
def named_month(text: str) -> int | None:
    """Return the number of the month that a text names, in any of the known languages."""
    return MONTHS.get(plain(_without_units(text)))
