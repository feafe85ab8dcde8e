"""A caveat as a sentence, in the page's language."""

import datetime
from collections.abc import Mapping, Sequence

from hydrodask.core.caveats import Caveat
from hydrodask.core.windows import Window
from hydrodask.reports.bulletin.words import Words

_MOST_FILES = 2


def caveat_sentence(say: Words, caveat: Caveat, most_names: int) -> str:
    """Some of its values have a meaning of their own.

    Of a list, the sentence gets the first few, and of `names` the `count` too. `variable` says of
    which data the sentence speaks, and `files` from which files those came.
    """
    values = dict(caveat.values)
    for key, value in caveat.values.items():
        if key == "names" or isinstance(value, list):
            names = _names(say, value)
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
        files = f" ({say.names(_names(say, caveat.values['files']), _MOST_FILES)})"
    return say(f"in_data.{values['variable']}", text=sentence, files=files)


def _names(say: Words, names: object) -> list[str]:
    """From names, windows or dates, or from gauges with the faults of each."""
    if isinstance(names, Mapping):
        return [
            f"{gauge} ({', '.join(say(f'faults.{fault}') for fault in faults)})"
            for gauge, faults in names.items()
        ]
    assert isinstance(names, Sequence)
    return [_name(say, name) for name in names]


def _name(say: Words, name: object) -> str:
    if isinstance(name, Window):
        return say.window(name)
    return say.day(name) if isinstance(name, datetime.date) else str(name)
