"""What hydrodask raises and warns, and the words that those messages share."""

import difflib
import re
import warnings
from collections.abc import Iterable


class HydrodaskError(Exception):
    """Something that the user can mend. The message says what, where and how.

    Examples
    --------
    >>> import hydrodask as hd
    >>> try:
    ...     hd.read("rain.csv")
    ... except hd.HydrodaskError as error:
    ...     print(error)
    rain.csv was not found. Check the path; in a job file it is relative to that file.
    """


class RunError(HydrodaskError):
    """The machines failed, not the input. Running again resumes the work."""


class NotArrivedError(HydrodaskError):
    """The data do not reach `as_of` yet. Nothing needs mending: run again when they have come.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("1991-01", "2020-12", freq="MS")
    >>> rain = xr.DataArray(np.random.default_rng(0).gamma(4, 40, 360), {"time": months})
    >>> try:
    ...     hd.outlook(rain, as_of="2021-01")
    ... except hd.NotArrivedError:
    ...     print("January is not in yet.")
    January is not in yet.
    """


class HydrodaskWarning(UserWarning):
    """The result stands, with a caveat that the user should know.

    Python's `warnings` module can record these, silence them or turn them into errors.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("2001-01", "2020-12", freq="MS")
    >>> rain = xr.DataArray(np.random.default_rng(0).gamma(4, 40, 240), {"time": months})
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("ignore")
    ...     warnings.simplefilter("always", hd.HydrodaskWarning)
    ...     index = hd.spi(rain)
    >>> print(caught[0].message)
    SPI is calibrated on 20 years. 30 are advised, and under 10 give no value.
    """


def warn(message: str) -> None:
    """Tell whoever runs the work. What a bulletin's readers must know too is a `Caveat`."""
    warnings.warn(HydrodaskWarning(message), stacklevel=3)


def warning_texts(caught: Iterable[warnings.WarningMessage]) -> list[str]:
    """Return the text of each of hydrodask's own warnings, without repeats."""
    messages = [warning.message for warning in caught]
    texts = [str(message) for message in messages if isinstance(message, HydrodaskWarning)]
    return list(dict.fromkeys(texts))


def listed(names: Iterable[object], most: int = 8) -> str:
    """Write the first few names and a count of the rest, as in "A, B and 3 more"."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Write a sentence that offers the known word closest to a wrong one, or else all of them."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=0.5)
    if close:
        return f"Did you mean '{folded[close[0]]}'?"
    return f"Choose from: {listed(choices, 24)}."


def option(key: str, value: str = "...") -> str:
    """Write a setting both as a key and as a flag, as in `units="mm" (--units mm)`."""
    flag_value = f'"{value}"' if " " in value else value
    return f'{key}="{value}" (--{key.replace("_", "-")} {flag_value})'


def redacted(text: str) -> str:
    """Remove the user, password and query from every URL in a text."""
    text = re.sub(r"(\w://)[^/\s'\"]*@", r"\1", text)
    return re.sub(r"(\w://[^\s?'\"]*)\?[^\s'\"]*", r"\1", text)
