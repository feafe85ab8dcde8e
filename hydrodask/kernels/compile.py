"""How every kernel is compiled, and how a job learns that one is being compiled."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

LANES = 8
"""The single-precision values in one SIMD step. A loop is quickest over a multiple of this."""

# Sums may be reordered for SIMD, but NaN keeps its meaning: it marks a gap.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
    "no_cfunc_wrapper": True,
}
# Dask's topic, on which a worker tells its clients that it is compiling.
COMPILING = "hydrodask-compiling"
_kernels: set[Callable[..., Any]] = set()
_watchers: list[Callable[[], None]] = []


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and cache the result where a folder allows it."""
    _kernels.add(function)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Mark a part of a kernel that calls other parts, and is pasted into its caller.

    As a function of its own, it would make Numba compile all those parts a second time.
    """
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Mark a part of a kernel. It has no overhead, but cannot allocate or be called from Python."""
    # If a call were left, a kernel would round differently in the run that compiles it than in
    # the runs that load it from the cache.
    compile_part = numba.njit(no_cpython_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS)
    return cast(Function, compile_part(function))


@contextmanager
def watching(watcher: Callable[[], None]) -> Iterator[None]:
    """Call `watcher`, from any thread, when a kernel that is not in the cache starts to compile."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def tell_watchers(_: object = None) -> None:
    """Call every watcher. The unused argument lets this handle an event from a worker."""
    for watcher in list(_watchers):
        watcher()


class _Listener(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func not in _kernels:
            return
        tell_watchers()
        # Where `distributed` has not been imported there is no worker, and it is slow to import.
        get_worker = getattr(sys.modules.get("distributed"), "get_worker", None)
        if get_worker:
            with suppress(ValueError):  # This is no worker.
                get_worker().log_event(COMPILING, "")

    def on_end(self, ended: Any) -> None:
        """Numba requires it."""


event.register("numba:compile", _Listener())
