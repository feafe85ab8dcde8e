"""What the reader understood, and what it set aside."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from hydrodask.core.caveats import Caveat, Weight
from hydrodask.core.errors import HydrodaskError, warn
from hydrodask.io.units import ASSUMED, ASSUMED_FLOW

_Item = TypeVar("_Item")

# The caveat for each thing that is done to values, by the name under which it is counted. The
# slight ones move no total by more than a trace, or leave a gap a gap.
_CHANGES = {
    "traces read as zero": ("traces_zero", Weight.SLIGHT),
    "traces read as missing": ("traces_missing", Weight.MINOR),
    "dashes read as zero": ("dashes_zero", Weight.MINOR),
    "dashes read as missing": ("dashes_missing", Weight.SLIGHT),
    "blanks read as zero": ("blanks_zero", Weight.MINOR),
    "flagged values read as missing": ("flagged", Weight.MINOR),
    "impossible values read as missing": ("impossible", Weight.MINOR),
    "equal repeats merged": ("repeats", Weight.SLIGHT),
    "formula errors read as missing": ("formula_errors", Weight.MINOR),
    "marked values kept": ("marked", Weight.SLIGHT),
    "unequal repeats settled by 'first'": ("clashes_first", Weight.MINOR),
    "unequal repeats settled by 'last'": ("clashes_last", Weight.MINOR),
    "unequal repeats settled by 'mean'": ("clashes_mean", Weight.MINOR),
    "unequal repeats settled by 'missing'": ("clashes_missing", Weight.MINOR),
}
# And for each thing that is taken for granted. The volumes stand or fall with the flow's units.
_ASSUMPTIONS = {
    ASSUMED: ("assumed_mm", Weight.SLIGHT),
    ASSUMED_FLOW: ("assumed_m3", Weight.MINOR),
    "degC (assumed)": ("assumed_celsius", Weight.SLIGHT),
    "dmy": ("assumed_dmy", Weight.SLIGHT),
    "mdy": ("assumed_mdy", Weight.SLIGHT),
}


class NotHeldError(HydrodaskError):
    """A file holds other variables, and not the one that is wanted."""


# The values in which caveats of one kind may differ and still make one sentence.
_MERGED = frozenset(("files", "names", "used", "count", "first", "last"))
# Each text for whoever runs the job, with what it means for a bulletin's readers.
Messages = dict[str, list[Caveat]]


@dataclass
class Findings:
    facts: dict[str, list[str]] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    noted: Messages = field(default_factory=dict)
    """Harmless things that were set aside or assumed."""
    warned: Messages = field(default_factory=dict)
    """Things set aside that may have been data."""
    named_by_file: set[str] = field(default_factory=set)
    """Stations with no name but their file's."""

    @property
    def notes(self) -> list[str]:
        return list(self.noted)

    @property
    def warnings(self) -> list[str]:
        return list(self.warned)

    def fact(self, topic: str, text: str) -> None:
        _add(self.facts.setdefault(topic, []), text)

    def add(self, other: "Findings") -> None:
        for topic, texts in other.facts.items():
            for text in texts:
                self.fact(topic, text)
        for own, messages in ((self.noted, other.noted), (self.warned, other.warned)):
            for text, meanings in messages.items():
                _keep(own, text, meanings)
        self.counts.update(other.counts)

    def note(self, text: str, meaning: Caveat | None) -> None:
        """Like `warn`, for what is told only in summaries, run.json and a bulletin's notes."""
        _keep(self.noted, text, [meaning] if meaning else [])

    def warn(self, text: str, meaning: Caveat | None) -> None:
        """`text` is for whoever runs the job: in English, with the options and the remedy.

        `meaning` is the kind and values that a bulletin words for its readers, or None if no
        bulletin can depend on it.
        """
        _keep(self.warned, text, [meaning] if meaning else [])

    def report(self, variable: str) -> None:
        """Give the warnings, once the reading that they belong to has been accepted."""
        for text in self.warnings:
            warn(text)
        for caveat in _meanings(self.warned, variable, Weight.MAJOR):
            caveat.report()

    def caveats(self, variable: str) -> Iterator[Caveat]:
        """The rest, which only a bulletin tells: what was changed, assumed or set aside."""
        for what, count in self.counts.items():
            if count:
                yield _change(what, {"variable": variable, "count": count})
        for fact in (*self.facts.get("units", ()), *self.facts.get("date order", ())):
            if fact in _ASSUMPTIONS:
                kind, weight = _ASSUMPTIONS[fact]
                yield Caveat(kind, {"variable": variable}, weight=weight)
        yield from _meanings(self.noted, variable, Weight.SLIGHT)


def _change(what: str, values: dict[str, object]) -> Caveat:
    if what in _CHANGES:
        kind, weight = _CHANGES[what]
        return Caveat(kind, values, weight=weight)
    return Caveat("other_change", values, weight=Weight.MINOR)


def _meanings(messages: Messages, variable: str, weight: Weight) -> list[Caveat]:
    """One caveat for all the messages that mean the same, however many files or rows gave them."""
    groups: dict[tuple[object, ...], list[Caveat]] = {}
    for meanings in messages.values():
        for meaning in meanings:
            fixed = [item for item in meaning.values.items() if item[0] not in _MERGED]
            groups.setdefault((meaning.kind, *fixed), []).append(meaning)
    caveats = []
    for group in groups.values():
        values = _merged([meaning.values for meaning in group]) | {"variable": variable}
        caveats.append(Caveat(group[0].kind, values, weight=weight))
    return caveats


def _merged(alike: list[Mapping[str, Any]]) -> dict[str, object]:
    """Counts are added, lists are joined, and `first` to `last` spans them all."""
    merged = dict(alike[0])
    for key in _MERGED & merged.keys():
        given = [values[key] for values in alike]
        if key == "count":
            merged[key] = sum(given)
        elif key == "first":
            merged[key] = min(given)
        elif key == "last":
            merged[key] = max(given)
        else:
            merged[key] = list(dict.fromkeys(name for names in given for name in names))
    return merged


def _keep(messages: Messages, text: str, meanings: list[Caveat]) -> None:
    kept = messages.setdefault(text, [])
    for meaning in meanings:
        _add(kept, meaning)


def _add(items: list[_Item], item: _Item) -> None:
    if item not in items:
        items.append(item)
