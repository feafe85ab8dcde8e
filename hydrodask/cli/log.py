"""--debug shows the records of the "hydrodask" logger on standard error."""

import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from hydrodask.core.errors import redacted

LOG = logging.getLogger("hydrodask")


@contextmanager
def debug_log() -> Iterator[None]:
    """Show hydrodask's own log meanwhile.

    Other loggers stay hidden, because those of cloud clients print keys and signed requests.
    """
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_SafeFormatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    level = LOG.level
    LOG.addHandler(handler)
    LOG.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        LOG.setLevel(level)
        LOG.removeHandler(handler)


def printable(text: str) -> str:
    """Replace control characters, so that a name from a user's file cannot steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


class _SafeFormatter(logging.Formatter):
    """Removes secrets and control characters from the finished text, tracebacks included."""

    def format(self, record: logging.LogRecord) -> str:
        lines = redacted(super().format(record)).split("\n")
        return "\n".join(map(printable, lines))
