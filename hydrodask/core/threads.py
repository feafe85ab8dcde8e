"""One BLAS thread for each task: Dask already keeps every core busy."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limit = ExitStack()
_running_tasks = 0


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def _set_limit() -> None:
    """Limit the threads until `_limit` is closed."""
    # Only the thread that set a limit may lift it, so one thread is kept for the purpose.
    keeper = _limit.enter_context(ThreadPoolExecutor(1))
    limit = keeper.submit(lambda: _controller().limit(limits=1).__enter__()).result()
    _limit.callback(lambda: keeper.submit(limit.__exit__, None, None, None).result())


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread inside the `with`.

    The limit holds for the whole process, so the first task to start sets it, and the last to end
    lifts it.
    """
    global _running_tasks
    with _lock:
        if not _running_tasks:
            _set_limit()
        _running_tasks += 1
    try:
        yield
    finally:
        with _lock:
            _running_tasks -= 1
            if not _running_tasks:
                _limit.close()
