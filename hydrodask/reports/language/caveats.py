"""A caveat as a sentence, in the page's language."""

import datetime
from collections.abc import Mapping, Sequence

from hydrodask.core.caveats import Caveat
from hydrodask.core.windows import Window
from hydrodask.reports.language.words import Words

_MOST_FILES = 2


def caveat_sentence(say: Words, caveat: Caveat, most_names: int) -> str:
    """Word a caveat by the text of its kind in `caveats.toml`.

    Some of a caveat's values are treated specially:

    - A list is cut to its first `most_names` items.
    - `names` is such a list, and its length is also the sentence's `count`.
    - `variable` says which data the caveat is about, as in "In the rain data, ...".
    - `files` names the files that those data came from.
    """
    values = dict(caveat.values)
    for key, value in caveat.values.items():
        if key == "names" or isinstance(value, list):
            names = _write_items(say, value)
            values[key] = say.names(names, most_names)
            if key == "names":
                values.setdefault("count", len(names))
        elif isinstance(value, float):
            values[key] = say.tick(value)
    sentence = say(f"caveats.{caveat.kind}", **values)
    if "variable" not in values:
        return sentence
    files = ""
    if "files" in values:
        file_names = _write_items(say, caveat.values["files"])
        files = f" ({say.names(file_names, _MOST_FILES)})"
    return say(f"in_data.{values['variable']}", text=sentence, files=files)


def _write_items(say: Words, items: object) -> list[str]:
    """Write each of a list of names, windows or dates, or of a mapping from gauges to faults."""
    if isinstance(items, Mapping):
        return [_write_gauge_faults(say, gauge, faults) for gauge, faults in items.items()]
    assert isinstance(items, Sequence)
    return [_write_item(say, item) for item in items]


def _write_gauge_faults(say: Words, gauge: str, faults: Sequence[str]) -> str:
    described = ", ".join(say(f"faults.{fault}") for fault in faults)
    return f"{gauge} ({described})"


def _write_item(say: Words, item: object) -> str:
    if isinstance(item, Window):
        return say.window(item)
    if isinstance(item, datetime.date):
        return say.day(item)
    return str(item)
