"""An outcome is what a run has to tell the person or the program that started it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from hydrodask.io.storage.locations import Location

Status = Literal["done", "nothing_new", "planned", "not_arrived", "failed", "not_tried"]


@dataclass(frozen=True)
class Outcome:
    """What became of one job, or of one issue in a span."""

    status: Status
    issue: str | None = None
    """The last month or day of data that was used, or else the one that was asked for."""
    folder: "Location | None" = None
    """The folder that holds the result, which for a bulletin is the issue's."""
    written: "list[Location]" = field(default_factory=list)
    """The files and stores that were written. The one to open comes first."""
    headline: dict[str, int] | None = None
    """A bulletin's counts of areas: in all, in drought and under alert."""
    summary: list[str] = field(default_factory=list)
    counts: dict[str, dict[str, int]] = field(default_factory=dict)
    """The number with each status, for the sites and for each layer of areas."""
    warnings: list[str] = field(default_factory=list)


def headline_counts(facts: Mapping[str, Any]) -> dict[str, int] | None:
    """Return a bulletin's counts of areas from the facts of its run.json; None for another job."""
    if "headline" not in facts:
        return None
    return {**facts["headline"], "standing_alerts": facts["standing"]["alerts"]}
