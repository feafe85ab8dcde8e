"""This module tells what became of each job: in words, and with --json as a line of JSON too."""

import json
import sys
import time
import traceback
from typing import TYPE_CHECKING

from hydrodask.cli.log import LOG, printable
from hydrodask.core.errors import HydrodaskError, NotArrivedError, RunError, listed, redacted
from hydrodask.workflow.outcome import Outcome

if TYPE_CHECKING:
    from hydrodask.io.storage.locations import Location

# The exit status when the machines or hydrodask failed, when the input was at fault, and when a job
# waits for data that have not come. If several apply, the lowest counts.
EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_NOT_ARRIVED = 3
_SHOWN_WARNINGS = 12
_SHOWN_FILES = 14


class Reporter:
    """Reports one job or issue after another. Each gets exactly one line of JSON, if any does."""

    def __init__(self, as_json: bool) -> None:
        self.as_json = as_json
        # A batch sends all other output to standard error, so the real stream is kept here.
        self._json_stream = sys.stdout
        self.begin(None)

    def begin(self, job: str | None) -> None:
        """Start the clock for a job, and note its name."""
        self._job = job
        self._issue: str | None = None
        self._warnings: list[str] = []
        self._started = time.perf_counter()

    def ask_for(self, issue: str | None) -> None:
        """Note the date that is asked for, once the job has been read."""
        self._issue = issue

    def warning(self, message: Warning | str, *_: object, **__: object) -> None:
        """Print a warning that is raised outside a run, and keep it for the job's line of JSON."""
        show_warning(message)
        self._warnings.append(str(message))

    def outcome(self, outcome: Outcome) -> None:
        """Report a job that did not fail."""
        _show_outcome(outcome, self._seconds)
        self._print_json(outcome)

    def failure(self, error: BaseException) -> int:
        """Report a job that ended with an error, and return the exit status that goes with it."""
        status = EXIT_FAILED
        if isinstance(error, HydrodaskError):
            status = report_error(error)
            message = str(error)
        elif isinstance(error, KeyboardInterrupt):
            message = "Interrupted."
        else:
            print(redacted("".join(traceback.format_exception(error))), file=sys.stderr)
            message = f"{type(error).__name__}: {error}"
        self._print_json(Outcome("failed"), redacted(message))
        return status

    def not_arrived(self, error: NotArrivedError) -> int:
        """Report a job that waits for its data, and return the exit status that goes with it."""
        message = redacted(str(error))
        print(f"Not arrived: {message}", file=sys.stderr)
        self._print_json(Outcome("not_arrived"), message)
        return EXIT_NOT_ARRIVED

    @property
    def _seconds(self) -> float:
        return time.perf_counter() - self._started

    def _print_json(self, outcome: Outcome, error: str | None = None) -> None:
        if self.as_json:
            warnings = dict.fromkeys([*self._warnings, *outcome.warnings])
            issue = outcome.issue or self._issue
            document = {
                "status": outcome.status,
                "job": self._job and redacted(self._job),
                "issue": issue and redacted(issue),
                "output": outcome.folder and _address(outcome.folder),
                "files": [_address(file) for file in outcome.written],
                "headline": outcome.headline,
                "summary": [redacted(line) for line in outcome.summary],
                "warnings": [redacted(warning) for warning in warnings],
                "error": error,
                "seconds": round(self._seconds, 2),
            }
            print(json.dumps(document), file=self._json_stream, flush=True)
        self.begin(self._job)


def report_error(error: HydrodaskError) -> int:
    """Print an error, and return the exit status that goes with it."""
    LOG.debug("Stopped by this error:", exc_info=error)
    print(f"Error: {redacted(str(error))}", file=sys.stderr)
    return EXIT_FAILED if isinstance(error, RunError) else EXIT_BAD_INPUT


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Print a warning that is raised outside a run, such as while a job file is read."""
    print(f"Warning: {printable(redacted(str(message)))}", file=sys.stderr)


def _address(place: "Location") -> str:
    """Return an absolute path, or a URL without its secrets."""
    return redacted(place.address)


def _show_outcome(outcome: Outcome, seconds: float) -> None:
    """Print an outcome's warnings, summary, counts and files."""
    for warning in outcome.warnings[:_SHOWN_WARNINGS]:
        show_warning(warning)
    if len(outcome.warnings) > _SHOWN_WARNINGS:
        show_warning(f"and {len(outcome.warnings) - _SHOWN_WARNINGS} more.")
    for line in outcome.summary:
        print(printable(line))
    for kind, counts in outcome.counts.items():
        parts = (f"{number} {status.replace('_', ' ')}" for status, number in counts.items())
        print(f"{kind.capitalize()}: {', '.join(parts)}.")
    if not outcome.written:
        return
    main_file, *other_files = outcome.written
    print(f"Done in {seconds:.1f} s: {main_file}")
    if other_files:
        names = [file.name for file in other_files]
        print(f"Beside it: {listed(names, _SHOWN_FILES)}")
