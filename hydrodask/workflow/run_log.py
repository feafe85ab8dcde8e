"""The run log shows a run's progress, and gathers the facts that go into run.json."""

import copy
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
from hydrodask.core.sites import SiteSeries
from hydrodask.core.version import FORMAT_VERSION, __version__
from hydrodask.io.findings import Findings
from hydrodask.io.storage.locations import Location
from hydrodask.workflow.code_version import NUMERICAL_LIBRARIES
from hydrodask.workflow.setting_paths import each_setting, holder

_logger = logging.getLogger(__name__)
_LIBRARIES = sorted(("dask", "distributed", "zarr", *NUMERICAL_LIBRARIES))

# Given a step's name and its number of parts, it shows the step while it runs. The context yields
# a function to call as each part ends.
Progress = Callable[[str, int], AbstractContextManager[Callable[[], None]]]
# Tells the user something that cannot wait for the summary, such as the size of a long fetch.
Announce = Callable[[str], None]


def no_progress(step: str, parts: int) -> AbstractContextManager[Callable[[], None]]:
    return nullcontext(lambda: None)


def log_announcement(message: str) -> None:
    _logger.info(message)


@dataclass
class RunLog:
    """What a run has read, how long its steps took, and what came up on the way."""

    progress: Progress = no_progress
    caveats: list[Caveat] = field(default_factory=list)
    """The caveats that have been reported so far."""
    announce: Announce = log_announcement
    facts: dict[str, Any] = field(default_factory=dict)
    """Further keys of run.json, such as `as_of`."""
    defaults: dict[str, Any] = field(default_factory=dict)
    """The value that each setting took which the job left open, by a path such as "as_of"."""
    records: dict[str, SiteSeries] = field(default_factory=dict)
    """The records that a job keeps only as totals, in their files' own period, by name."""
    fingerprints: dict[str, str] = field(default_factory=dict)
    """The fingerprint of every file that was read, by its address."""
    inputs: list[Location] = field(default_factory=list)
    """The files that were read. No output may replace them."""
    findings: dict[str, Findings] = field(default_factory=dict)
    """What the reader made of each variable's files."""
    sources: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each source: its `newest` month, how many files were `fetched`, and if that `failed`."""
    credits: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """The providers or files that a page credits for the rain, and for each kind of predictor."""
    timings: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    """The seconds that each step took."""
    blocks: dict[str, dict[str, float]] = field(default_factory=dict)
    """For each step: its blocks, how many were reused, and the seconds spent computing them."""
    on_workers: dict[str, dict[str, float]] = field(default_factory=dict)
    """Each step's tasks before Dask fuses them, and the time that the client waited for them."""
    started: float = field(default_factory=time.perf_counter)

    @property
    def seconds(self) -> float:
        """The time since the run started."""
        return time.perf_counter() - self.started

    @contextmanager
    def timed(self, step: str) -> Iterator[None]:
        """Add the time that the enclosed code takes to the step's total."""
        _logger.debug("%s: started", step)
        start = time.perf_counter()
        yield
        seconds = time.perf_counter() - start
        self.timings[step] += seconds
        _logger.info("%s: %.2f s", step, seconds)

    def record_inputs(self, files: Sequence[Location]) -> list[str]:
        """Note that the job reads these files, and return their fingerprints."""
        self.inputs += files
        fingerprints = [file.fingerprint() for file in files]
        for file, fingerprint in zip(files, fingerprints, strict=True):
            self.fingerprints[str(file)] = fingerprint
        return fingerprints

    def add_blocks(self, step: str, statistics: Mapping[str, float]) -> None:
        """Add the statistics of one pass over the blocks to the step's totals."""
        _logger.info("%s: %s", step, statistics)
        _add_to_totals(self.blocks.setdefault(step, {}), statistics)

    def add_tasks(self, step: str, tasks: int, seconds: float) -> None:
        """Add the size of one graph, and the time spent waiting for it, to the step's totals."""
        _add_to_totals(self.on_workers.setdefault(step, {}), {"tasks": tasks, "seconds": seconds})

    def describe_sources(self) -> list[str]:
        """Return a line for each source that says how recent its data are."""
        lines = []
        for name, state in self.sources.items():
            news = "the update failed" if state["failed"] else f"{state['fetched']} new or revised"
            extent = f"up to {state['newest']}" if state["newest"] else "nothing to use"
            lines.append(f"{name.upper()}: {extent}; {news}.")
        return lines

    def as_json(self, **more: Any) -> str:
        """Return the text of run.json, with `more` as further keys, and without secrets."""
        if "settings" in more:
            more |= self._resolved(more["settings"])
        timings = {**self.timings, "total": self.seconds}
        record: dict[str, object] = {
            "format": FORMAT_VERSION,
            "finished": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
            **self.facts,
        }
        if self.sources:
            record["sources"] = self.sources
        record |= more
        record |= {
            "inputs": self.fingerprints,
            "reading": {name: _flatten_findings(found) for name, found in self.findings.items()},
            "versions": library_versions(),
            "timings": {step: round(seconds, 3) for step, seconds in timings.items()},
            "steps": self.blocks,
            "on_workers": self.on_workers,
        }
        return json.dumps(_without_secrets(record), indent=2, ensure_ascii=False) + "\n"

    def _resolved(self, settings: dict[str, Any]) -> dict[str, object]:
        """Return the settings with the `defaults` filled in, and the keys that tell of changes."""
        settings = copy.deepcopy(settings)
        for path, value in self.defaults.items():
            table, key = holder(settings, path)
            table[key] = value
        secrets = {
            path: redacted(value)
            for path, value in each_setting(settings)
            if isinstance(value, str) and redacted(value) != value
        }
        keys = {"settings": settings, "defaults": self.defaults, "redacted": secrets}
        return {key: value for key, value in keys.items() if value}


def library_versions() -> dict[str, str]:
    return {"hydrodask": __version__} | {name: version(name) for name in _LIBRARIES}


def _without_secrets(value: object) -> object:
    """Redact each text by itself. In JSON, the end of a query could take an escape with it."""
    if isinstance(value, dict):
        return {_without_secrets(key): _without_secrets(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_secrets(item) for item in value]
    return redacted(value) if isinstance(value, str) else value


def _flatten_findings(findings: Findings) -> dict[str, object]:
    """Return what the reader found in one variable's files, as one table of run.json."""
    table: dict[str, object] = {**findings.facts, **findings.counts}
    if findings.notes:
        table["notes"] = findings.notes
    return table


def _add_to_totals(totals: dict[str, float], statistics: Mapping[str, float]) -> None:
    for name, value in statistics.items():
        totals[name] = round(totals.get(name, 0) + value, 3)
