"""These settings speed up a process that hydrodask owns.

The module imports little, so that they can take effect early.
"""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# By default freed memory goes straight back to the system, which costs a page fault on every
# reuse: a third of a bulletin's time. Blocks are bounded, so a process can keep it.
MALLOC = {
    "MALLOC_TRIM_THRESHOLD_": 256 * 2**20,
    "MALLOC_MMAP_THRESHOLD_": 32 * 2**20,
    # In one heap, or each of Zarr's threads keeps as much for itself.
    "MALLOC_ARENA_MAX": 1,
}
# The number of each of those settings in glibc's malloc.h.
_GLIBC_OPTIONS = {
    "MALLOC_TRIM_THRESHOLD_": -1,
    "MALLOC_MMAP_THRESHOLD_": -3,
    "MALLOC_ARENA_MAX": -8,
}
# Python's own default is 700, or 2,000 in later versions.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def collect_garbage_seldom() -> None:
    """Look for cycles of garbage less often. Outlines make many objects, and no cycles."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def keep_freed_memory() -> None:
    """Apply `MALLOC` to this process. A new process reads it from its environment instead."""
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):
            for name, size in MALLOC.items():
                ctypes.CDLL(None).mallopt(_GLIBC_OPTIONS[name], size)


@contextmanager
def importing() -> Iterator[None]:
    """Keep the garbage collector away from the modules that are imported meanwhile.

    Modules make no garbage, so it need not visit them as they load, later, or at the exit.
    """
    modules_before = len(sys.modules)
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules_before:
            gc.freeze()
        if was_enabled:
            gc.enable()
