"""What the reader understood, and what it set aside."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from hydrodask.core.caveats import Caveat, Weight
from hydrodask.core.errors import HydrodaskError
from hydrodask.io.units import ASSUMED, ASSUMED_FLOW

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
}
_CLASHES = "unequal repeats settled by "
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


@dataclass
class Findings:
    facts: dict[str, list[str]] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    """Harmless things that were set aside or assumed."""
    warnings: list[str] = field(default_factory=list)
    """Things set aside that may have been data."""
    named_by_file: set[str] = field(default_factory=set)
    """Stations with no name but their file's."""

    def fact(self, topic: str, text: str) -> None:
        _add(self.facts.setdefault(topic, []), text)

    def add(self, other: "Findings") -> None:
        for topic, texts in other.facts.items():
            for text in texts:
                self.fact(topic, text)
        for own, texts in ((self.notes, other.notes), (self.warnings, other.warnings)):
            for text in texts:
                _add(own, text)
        self.counts.update(other.counts)

    def note(self, text: str) -> None:
        _add(self.notes, text)

    def warn(self, text: str) -> None:
        _add(self.warnings, text)

    def report(self) -> None:
        """Give the warnings, once the reading that they belong to has been accepted."""
        for text in self.warnings:
            Caveat("reader_message", {"text": text}, text).report()

    def caveats(self, variable: str) -> Iterator[Caveat]:
        """The rest, which only a bulletin tells: what was changed, assumed or set aside."""
        for what, count in self.counts.items():
            if count:
                yield _change(what, {"variable": variable, "count": count})
        for fact in (*self.facts.get("units", ()), *self.facts.get("date order", ())):
            if fact in _ASSUMPTIONS:
                kind, weight = _ASSUMPTIONS[fact]
                yield Caveat(kind, {"variable": variable}, weight=weight)
        for text in self.notes:
            yield Caveat("reader_message", {"text": text}, weight=Weight.SLIGHT)


def _change(what: str, values: dict[str, object]) -> Caveat:
    if what in _CHANGES:
        kind, weight = _CHANGES[what]
        return Caveat(kind, values, weight=weight)
    if what.startswith(_CLASHES):
        rule = what.removeprefix(_CLASHES).strip("'")
        return Caveat("clashes", values | {"rule": rule}, weight=Weight.MINOR)
    return Caveat("other_change", values | {"what": what}, weight=Weight.MINOR)


def _add(texts: list[str], text: str) -> None:
    if text not in texts:
        texts.append(text)
