"""What hydrodask raises and warns, and the words that those messages share."""

import difflib
import warnings
from collections.abc import Iterable


class HydrodaskError(Exception):
    """Something that the user can mend. The message says what, where and how."""


class RunError(HydrodaskError):
    """The machines failed, not the input. Running again resumes the work."""


class HydrodaskWarning(UserWarning):
    """The result stands, with a caveat that the user should know."""


def warn(message: str) -> None:
    warnings.warn(message, HydrodaskWarning, stacklevel=3)


def listed(names: Iterable[object], most: int = 8) -> str:
    """The first few names, with a count of the rest."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word closest to a wrong one."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=0.5)
    if close:
        return f"Did you mean '{folded[close[0]]}'?"
    return f"Choose from: {listed(choices, 24)}."


def option(key: str, value: str = "...") -> str:
    """A setting as it is written in a job file or in Python, and as a flag."""
    return f'{key}="{value}" (--{key.replace("_", "-")} {value})'
