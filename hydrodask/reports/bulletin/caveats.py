"""A caveat as a sentence, in the page's language."""

from collections.abc import Mapping, Sequence

from hydrodask.core.caveats import Caveat
from hydrodask.core.windows import Window
from hydrodask.reports.bulletin.words import Words


def caveat_sentence(say: Words, caveat: Caveat, most_names: int) -> str:
    """Two of its values have a meaning of their own.

    `names` is a list, of which the sentence gets the first few and the `count`. `variable` says
    of which data the sentence speaks.
    """
    values = dict(caveat.values)
    if "names" in values:
        names = _names(say, values["names"])
        values = {"count": len(names)} | values | {"names": say.names(names, most_names)}
    sentence = say(f"caveats.{caveat.kind}", **values)
    if "variable" in values:
        return say(f"in_data.{values['variable']}", text=sentence)
    return sentence


def _names(say: Words, names: object) -> list[str]:
    """From names, from windows, or from gauges with the faults of each."""
    if isinstance(names, Mapping):
        return [
            f"{gauge} ({', '.join(say(f'faults.{fault}') for fault in faults)})"
            for gauge, faults in names.items()
        ]
    assert isinstance(names, Sequence)
    return [say.window(name) if isinstance(name, Window) else str(name) for name in names]
