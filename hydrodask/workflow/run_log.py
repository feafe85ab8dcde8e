"""What a run shows while it works, and what it keeps for run.json."""

import datetime
import json
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import redacted
from hydrodask.core.version import FORMAT_VERSION, __version__
from hydrodask.io.findings import Findings
from hydrodask.io.storage.locations import Location

_logger = logging.getLogger(__name__)
_LIBRARIES = ("dask", "distributed", "numba", "numpy", "scipy", "xarray", "zarr")

# Shows a step with so many parts while it runs, and yields the function that advances it.
Progress = Callable[[str, int], AbstractContextManager[Callable[[], None]]]


def no_progress(step: str, parts: int) -> AbstractContextManager[Callable[[], None]]:
    return nullcontext(lambda: None)


@dataclass
class RunLog:
    progress: Progress = no_progress
    caveats: list[Caveat] = field(default_factory=list)
    """Those that have been reported so far."""
    facts: dict[str, Any] = field(default_factory=dict)
    """Further keys of run.json, such as `as_of`."""
    fingerprints: dict[str, str] = field(default_factory=dict)
    """Of every file that was read."""
    inputs: list[Location] = field(default_factory=list)
    """Those files, which no output may replace."""
    findings: dict[str, Findings] = field(default_factory=dict)
    """What the reader made of each variable's files."""
    sources: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each source: its `newest` month, how many files were `fetched`, and if that `failed`."""
    timings: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    blocks: dict[str, dict[str, float]] = field(default_factory=dict)
    on_workers: dict[str, dict[str, float]] = field(default_factory=dict)
    """Each step's tasks before Dask fuses them, and the time that the client waited for them."""
    started: float = field(default_factory=time.perf_counter)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @contextmanager
    def timed(self, step: str) -> Iterator[None]:
        _logger.debug("%s: started", step)
        start = time.perf_counter()
        yield
        seconds = time.perf_counter() - start
        self.timings[step] += seconds
        _logger.info("%s: %.2f s", step, seconds)

    def fingerprint(self, places: Sequence[Location]) -> list[str]:
        self.inputs += places
        prints = [place.fingerprint() for place in places]
        self.fingerprints |= dict(zip(map(str, places), prints, strict=True))
        return prints

    def add_blocks(self, step: str, figures: Mapping[str, float]) -> None:
        _logger.info("%s: %s", step, figures)
        _add(self.blocks.setdefault(step, {}), figures)

    def add_tasks(self, step: str, tasks: int, seconds: float) -> None:
        _add(self.on_workers.setdefault(step, {}), {"tasks": tasks, "seconds": seconds})

    def describe_sources(self) -> list[str]:
        lines = []
        for name, state in self.sources.items():
            news = "the update failed" if state["failed"] else f"{state['fetched']} new or revised"
            lines.append(f"{name.upper()}: up to {state['newest']}; {news}.")
        return lines

    def as_json(self, **more: object) -> str:
        timings = {**self.timings, "total": self.seconds}
        record = {
            "format": FORMAT_VERSION,
            "finished": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
            **self.facts,
            **({"sources": self.sources} if self.sources else {}),
            **more,
            "inputs": self.fingerprints,
            "reading": {name: _reading(each) for name, each in self.findings.items()},
            "versions": {"hydrodask": __version__} | {name: version(name) for name in _LIBRARIES},
            "timings": {step: round(seconds, 3) for step, seconds in timings.items()},
            "steps": self.blocks,
            "on_workers": self.on_workers,
        }
        return redacted(json.dumps(record, indent=2, ensure_ascii=False)) + "\n"


def _reading(findings: Findings) -> dict[str, object]:
    notes = {"notes": findings.notes} if findings.notes else {}
    return {**findings.facts, **findings.counts, **notes}


def _add(totals: dict[str, float], figures: Mapping[str, float]) -> None:
    for name, figure in figures.items():
        totals[name] = round(totals.get(name, 0) + figure, 3)
