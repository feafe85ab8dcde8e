"""Bytes to text."""

import codecs
import unicodedata

from hydrodask.core.errors import HydrodaskError, option, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(content: bytes, where: str, encoding: str | None = None) -> str:
    """The text, with plain line ends."""
    guesses = [encoding] if encoding else _likely_encodings(content)
    for guess in guesses:
        try:
            text = content.decode(guess)
        except LookupError:
            raise HydrodaskError(f"'{guess}' is not an encoding. Try utf-8 or cp1252.") from None
        except UnicodeError:
            continue
        text = text.lstrip("\ufeff").rstrip("\x1a\x00")
        if "\x00" in text:
            break
        if guess == "cp1252" and not encoding:
            warn(f"{where} is not UTF-8 and was read as cp1252. Check accents in names.")
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        return text if text.isascii() else unicodedata.normalize("NFC", text)
    raise HydrodaskError(
        f"{where} is not text in {' or '.join(guesses)}. If it is text, name its encoding with "
        f"{option('encoding')}; otherwise save it as CSV or xlsx."
    )


def _likely_encodings(content: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return [encoding]
    start = content[:400]
    if start.count(0) > len(start) / 3:
        return ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]
