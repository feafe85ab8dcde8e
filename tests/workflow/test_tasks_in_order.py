"""A step's tasks give their results in order, and none outlives a failure."""

from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace

import pytest
from dask.system import CPU_COUNT

from hydrodask.io.storage.locations import Location
from hydrodask.workflow.execution.executor import JobExecutor
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Cluster
from hydrodask.workflow.workers.engine import TaskEngine


@pytest.fixture
def bars():
    """The steps whose progress is being shown."""
    return []


@pytest.fixture
def executor(tmp_path, bars):
    @contextmanager
    def progress(step, parts):
        bars.append(step)
        try:
            yield lambda: None
        finally:
            bars.remove(step)

    return JobExecutor(TaskEngine(Cluster()), Location.parse(tmp_path), RunLog(progress))


def test_results_come_in_order_up_to_the_task_that_fails(executor, bars):
    results = executor.run_tasks("tables", (partial(int, text) for text in "012x4"))
    assert [next(results) for _ in range(3)] == [0, 1, 2]
    with pytest.raises(ValueError, match="'x'"):
        next(results)
    assert not bars


def test_results_that_are_left_unread_end_their_step(executor, bars):
    """As when the disk fills under a table. The error must not be printed beneath a live bar."""
    numbers = iter(range(10 * CPU_COUNT))
    with executor.under_way:
        results = executor.run_tasks("tables", (partial(int, number) for number in numbers))
        assert next(results) == 0
        assert bars == ["tables"]
    assert not bars
    assert next(numbers) == CPU_COUNT + 1


def test_a_paused_worker_that_waits_for_storage_is_at_work():
    worker = {"status": "paused", "metrics": {"task_counts": {"long-running": 1}}}
    engine = TaskEngine(Cluster())
    engine.client = SimpleNamespace(scheduler_info=lambda n_workers: {"workers": {"a": worker}})
    assert not engine._is_stalled(since=0)
