"""Bytes to text."""

import codecs
import re
import unicodedata
from collections.abc import Iterator

import charset_normalizer

from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258"),
    *("cp850", "cp866", "cp874", "cp932", "cp949", "gb18030", "big5", "koi8_r", "mac_roman"),
]
_LETTER = r"[^\W\d_]"
_SIGNS = r"¡-©«¬®¯±³¶\xb8¹»-¿\xd7÷\u0192-\u02dc\u201a\u201e-\u2021\u2030-\u203a™"
# What the wrong code page makes of words: long runs of accents, or signs among the letters.
_GARBLED = re.compile(rf"[À-ÿ]{{4}}|\b[À-ÿ]{{3}}\b|{_LETTER}[{_SIGNS}]{_LETTER}")
_NOT_WESTERN = re.compile(
    rf"{_GARBLED.pattern}|[ðþýÐÞÝ\ufffd]|[£¥¯\u0152-\u017e][À-ÿ]"
    rf"|[^\x00-\x7f\s°-¿\u2013-\u2026]{{4}}"
)


def decode(content: bytes, where: str, encoding: str | None = None) -> str:
    """The text, with plain line ends."""
    guesses = []
    for guess in [encoding] if encoding else _likely_encodings(content):
        guesses.append(guess)
        try:
            text = content.decode(guess)
        except LookupError:
            raise HydrodaskError(f"'{guess}' is not an encoding. Try utf-8 or cp1252.") from None
        except UnicodeError:
            continue
        text = text.lstrip("\ufeff").rstrip("\x1a\x00")
        if "\x00" in text:
            break
        if not encoding and not guess.startswith("utf"):
            word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
            Caveat(
                "not_utf8",
                {"file": where},
                f"{where} is not UTF-8 and was read as {guess}, which gives "
                f"'{word[0] if word else ''}'. If names look wrong, set {option('encoding')}.",
            ).report()
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        return text if text.isascii() else unicodedata.normalize("NFC", text)
    raise HydrodaskError(
        f"{where} is not text in {' or '.join(guesses)}. If it is text, name its encoding with "
        f"{option('encoding')}; otherwise save it as CSV or xlsx."
    )


def _likely_encodings(content: bytes) -> Iterator[str]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            yield encoding
            return
    start = content[:400]
    if start.count(0) > len(start) / 3:
        yield "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        return
    yield "utf-8"
    yield from dict.fromkeys([_code_page(content), "cp1252"])


def _code_page(content: bytes) -> str:
    """A few accents are too little for a detector, so cp1252 stands wherever it reads well."""
    # Digits say nothing of the language, and would drown the little that does.
    phrases = dict.fromkeys(re.findall(rb"[^\x00-\x1f\d,;]+", content[:2_000_000]))
    sample = b" ".join(phrase for phrase in phrases if not phrase.isascii())
    if not _NOT_WESTERN.search(sample.decode("cp1252", "replace")):
        return "cp1252"
    # Short texts tie often; the commoner code page then wins.
    ranked = [
        (match.chaos, len(_GARBLED.findall(str(match))), -match.coherence, _CODE_PAGES.index(name))
        for match in charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES)
        for name in match.could_be_from_charset
        if name in _CODE_PAGES
    ]
    return _CODE_PAGES[min(ranked)[-1]] if ranked else "cp1252"
