"""Little memory means fewer workers or a message, and never a hang."""

import dask
import pytest

from hydrodask.core.errors import HydrodaskError, RunError
from hydrodask.workflow import runner
from hydrodask.workflow.settings import Cluster
from hydrodask.workflow.workers.engine import TaskEngine
from hydrodask.workflow.workers.launch import default_workers


@pytest.mark.parametrize(
    ("cores", "gigabytes", "workers"), [(16, 8, 4), (8, 4, 1), (4, 1, 1), (2, 8, 2), (16, 64, 16)]
)
def test_workers_are_chosen_by_memory_too(cores, gigabytes, workers):
    assert default_workers(cores, gigabytes << 30) == workers


def test_more_workers_than_can_start_are_refused(monkeypatch):
    monkeypatch.setattr("distributed.system.MEMORY_LIMIT", 4_000_000_000)
    with pytest.raises(HydrodaskError, match=r"would have 250 MB.*Use --workers 1\."):
        TaskEngine(Cluster(workers=16)).prepare(1)


def test_a_worker_that_stays_paused_stops_the_run(monkeypatch):
    monkeypatch.setattr("hydrodask.workflow.workers.engine._QUIET_SECONDS", 0.05)
    monkeypatch.setattr("hydrodask.workflow.workers.engine._PAUSED_SECONDS", 0.2)
    always_paused = {"distributed.worker.memory.pause": 1e-6}
    with dask.config.set(always_paused), TaskEngine(Cluster(workers=1)) as engine:
        engine.prepare(1)
        with pytest.raises(RunError, match="Memory ran out: 1 of 1 workers"):
            keep_working(engine)


def keep_working(engine):
    """Dask looks at memory only now and then, so the first tasks may get through."""
    for number in range(1000):
        engine.compute(dask.delayed(abs)(number), [], lambda: None)


def test_memory_that_runs_out_in_this_process_is_one_message(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "read_inputs", lambda *_: bytearray(1 << 60))
    failed = cli("spi", tmp_path / "rain.csv", "-o", tmp_path / "spi.csv", status=1)
    assert failed.err.startswith("Error: Memory ran out.")
