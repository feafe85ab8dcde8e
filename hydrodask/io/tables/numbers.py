"""Numbers and coordinates in the spellings that people use."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError, option
from hydrodask.io.tables.sheet import TYPED_NUMBER

# Typographic minus signs, spaces and apostrophes, and the full-width forms of East Asian text.
_FULL_WIDTH_OFFSET = 0xFEE0
_TO_ASCII = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2019": "'"})
_TO_ASCII |= {ord(sign) + _FULL_WIDTH_OFFSET: sign for sign in "0123456789.,+-"}
_PLAIN_CHARACTERS = frozenset("0123456789.-+eE")

# "12", "-0,5", "1.234,5", ".5", "1e-3"
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
# "1 234,5", "1'234.5"
_SPACED_THOUSANDS = re.compile(r"[-+]?\d{1,3}([ ']\d{3})+([.,]\d*)?")
_THOUSANDS_MARKED_BY = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),  # "1,234.5"
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),  # "1.234,5"
}
_OTHER_MARK = {".": ",", ",": "."}

# The signs and words that mark a value as an estimate, for use within patterns.
MARK_SIGNS = "*#$\u2020\u2021"
MARK_WORDS = r"provisional|provis[oó]rio|provisoire|sementara|estimated|estimado|estimé"
# What follows the number in "85.0*", "85.0 (*)" and "85.0 (estimated)".
_TRAILING_MARKS = re.compile(rf"(?i)(?<=\d)( *([{MARK_SIGNS}]|\(\*\)|\(?({MARK_WORDS})\)?))+$")

# The sign of each hemisphere, by its English or Indonesian letters.
_HEMISPHERES = {"n": 1, "lu": 1, "e": 1, "bt": 1, "s": -1, "ls": -1, "w": -1, "bb": -1}
_DEGREE_WORDS = ("o", "d", "deg")
# "1.5e-05", whose "e" does not mean east.
_SMALL_SCIENTIFIC = re.compile(r"[-+]?\d+(\.\d+)?e-\d+")
_UNSIGNED_DECIMAL = re.compile(r"\d+(?:[.,]\d+)?")
# "110.25.30"
_TWO_POINTS = re.compile(r"\.\d+\.")
# "-7.5", and as accounting formats write it: "7.5-", "(7.5)".
_NEGATIVE = re.compile(r"-.*|.*-|\(.*\)")


@lru_cache(maxsize=16_384)
def is_number(text: str) -> bool:
    """Whether a text is spelt like a number, with either decimal mark."""
    return text.startswith(TYPED_NUMBER) or _bare_number(text) is not None


def is_marked(text: str) -> bool:
    """Whether a number has a mark after it, as estimates do: "85.0*"."""
    return not text[-1:].isdigit() and bool(_TRAILING_MARKS.search(text))


def parse_numbers(
    texts: Sequence[str], decimal: str | None, separator: str, where: str
) -> tuple[Array, str]:
    """Return the number in each text (NaN if it is none), and the decimal mark that they use.

    If `decimal` is None, the mark is inferred from the texts and from `separator`, the character
    between the file's columns.
    """
    if decimal != "," and separator == "," and set("".join(texts)) <= _PLAIN_CHARACTERS:
        # NumPy parses an ordinary CSV much faster, unless a cell is something like "-".
        try:
            return np.array([text or "nan" for text in texts], dtype=float), "."
        except ValueError:
            pass
    bare_texts = [None if text.startswith(TYPED_NUMBER) else _bare_number(text) for text in texts]
    if not decimal:
        decimal = _infer_decimal_mark([bare for bare in bare_texts if bare], separator, where)
    numbers = []
    for text, bare in zip(texts, bare_texts, strict=True):
        if text.startswith(TYPED_NUMBER):
            numbers.append(float(text.removeprefix(TYPED_NUMBER)))
        elif bare is None:
            numbers.append(np.nan)
        else:
            numbers.append(_to_float(bare, decimal))
    return np.array(numbers, dtype=float), decimal


def parse_degrees(text: str) -> float:
    """Parse decimal degrees, or degrees, minutes and seconds with a hemisphere; else give NaN.

    "-7.5", "7,5 LS" and "7° 30' S" all give -7.5.
    """
    # The ordinal sign is often typed for degrees, and normalising would make a letter of it.
    text = text.removeprefix(TYPED_NUMBER).replace("\xba", " ")
    text = unicodedata.normalize("NFKC", text).translate(_TO_ASCII)
    text = text.casefold().strip()
    if _SMALL_SCIENTIFIC.fullmatch(text):
        return float(text)

    parts = [float(part.replace(",", ".")) for part in _UNSIGNED_DECIMAL.findall(text)]
    minutes_and_seconds = parts[1:]
    if not 1 <= len(parts) <= 3 or any(part > 60 for part in minutes_and_seconds):
        return np.nan
    if _TWO_POINTS.search(text):
        return np.nan
    words = [word for word in re.findall(r"[a-z]+", text) if word not in _DEGREE_WORDS]
    if len(words) > 1 or (words and words[0] not in _HEMISPHERES):
        return np.nan

    if _NEGATIVE.fullmatch(text):
        sign = -1
    elif words:
        sign = _HEMISPHERES[words[0]]
    else:
        sign = 1
    return float(sign * sum(part / 60**power for power, part in enumerate(parts)))


def _bare_number(text: str) -> str | None:
    """Strip a number of spaces, marks and "mm", or return None if the text is no number."""
    text = text.translate(_TO_ASCII).lstrip("'")
    text = text.removesuffix("mm").strip()
    if is_marked(text):
        text = _TRAILING_MARKS.sub("", text)
    if _SPACED_THOUSANDS.fullmatch(text):
        text = text.replace(" ", "").replace("'", "")
    return text if _NUMBER.fullmatch(text) else None


def _infer_decimal_mark(texts: list[str], separator: str, where: str) -> str:
    """Return the decimal mark that some bare numbers show. "1,5" shows it; "1,500" does not."""
    shown: set[str] = set()
    ambiguous = []
    for text in texts:
        marks = re.findall(r"[.,]", text)
        if not marks:
            continue
        last = marks[-1]
        if len(marks) == 1 and _THOUSANDS_MARKED_BY[last].fullmatch(text):
            ambiguous.append(text)
        elif marks.count(last) == 1:
            shown.add(last)
        else:
            shown.add(_OTHER_MARK[last])  # A mark that repeats stands for thousands.
    if len(shown) == 1:
        return shown.pop()

    # Semicolons between columns are the sign of a locale that writes a thousand as 1.000.
    point_is_in_doubt = shown or separator == ";" or any("," in text for text in ambiguous)
    if ambiguous and point_is_in_doubt:
        raise HydrodaskError(
            f"{where}: in '{ambiguous[0]}' the mark could be a decimal one or stand for thousands. "
            f"Name the decimal mark with {option('decimal', '.')} or {option('decimal', ',')}."
        )
    return "."


def _to_float(text: str, decimal: str) -> float:
    """Parse a bare number, given its decimal mark. One such as "1.2.3" gives NaN."""
    thousands = _OTHER_MARK[decimal]
    if _THOUSANDS_MARKED_BY[thousands].fullmatch(text):
        text = text.replace(thousands, "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan
