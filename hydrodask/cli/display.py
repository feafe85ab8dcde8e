"""Progress bars and the closing summary."""

import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from hydrodask.cli.log import LOG, printable
from hydrodask.core.errors import listed
from hydrodask.kernels.compile import watching
from hydrodask.workflow.runner import Outcome

_SHOWN_WARNINGS = 12
_COMPILING = "Compiling, once after each install. Later runs start sooner."


@contextmanager
def progress(step: str, parts: int) -> Iterator[Callable[[], None]]:
    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description:<14}"),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    # A bar would draw over the log.
    hidden = not console.is_terminal or LOG.isEnabledFor(logging.DEBUG)
    with Progress(*columns, console=console, transient=True, disable=hidden) as bars:
        task = bars.add_task(step, total=parts or None)
        yield lambda: bars.advance(task)


@contextmanager
def compile_notice() -> Iterator[None]:
    """One line on a terminal, however many kernels and workers compile."""
    first = threading.Lock()

    def say() -> None:
        if first.acquire(blocking=False) and Console(stderr=True).is_terminal:
            # While a bar is drawn, Rich puts this above it.
            print(_COMPILING, file=sys.stderr)

    with watching(say):
        yield


def notify(message: str) -> None:
    """A warning that cannot wait for the summary. It goes to a log file too."""
    print(f"Warning: {printable(message)}", file=sys.stderr, flush=True)


def show(outcome: Outcome) -> None:
    for warning in outcome.warnings[:_SHOWN_WARNINGS]:
        print(f"Warning: {printable(warning)}", file=sys.stderr)
    if len(outcome.warnings) > _SHOWN_WARNINGS:
        print(f"Warning: and {len(outcome.warnings) - _SHOWN_WARNINGS} more.", file=sys.stderr)
    for line in outcome.summary:
        print(printable(line))
    for kind, counts in outcome.counts.items():
        parts = (f"{number} {status.replace('_', ' ')}" for status, number in counts.items())
        print(f"{kind.capitalize()}: {', '.join(parts)}.")
    first, *rest = outcome.written
    print(f"Done in {outcome.seconds:.1f} s: {first}")
    if rest:
        print(f"Beside it: {listed((place.name for place in rest), 14)}")
