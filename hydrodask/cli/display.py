"""This module draws the progress bars, and prints news while a job runs."""

import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from hydrodask.cli.log import LOG, printable
from hydrodask.kernels.compile import watching

_COMPILING = "Compiling, once after each install. Later runs start sooner."


@contextmanager
def progress(step: str, parts: int) -> Iterator[Callable[[], None]]:
    """Show a step's progress bar on a terminal, and yield the function that advances it."""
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
    """Print one line on a terminal when kernels compile, however many kernels and workers do."""
    # The lock is never released, so only the first caller gets it.
    once = threading.Lock()

    def print_notice() -> None:
        if once.acquire(blocking=False) and Console(stderr=True).is_terminal:
            # While a bar is drawn, Rich puts this above it.
            print(_COMPILING, file=sys.stderr)

    with watching(print_notice):
        yield


def announce(message: str) -> None:
    """Print news that cannot wait for the summary, such as the size of a fetch that begins."""
    print(printable(message), file=sys.stderr, flush=True)


def notify(message: str) -> None:
    """Print a warning that cannot wait for the summary. Unlike a bar, it reaches a log file."""
    announce(f"Warning: {message}")
