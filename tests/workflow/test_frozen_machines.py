"""A silent worker on another machine, with a stand-in for Dask's client."""

import asyncio

import pytest

from hydrodask.workflow.workers import frozen

ADDRESS = "tcp://127.0.0.1:1"
WORKERS = {ADDRESS: {"nanny": "tcp://127.0.0.1:2", "host": "127.0.0.1"}}
SILENCE = OSError("no answer")


class Nanny:
    """Its answers, in turn, to whether its worker's process is stopped."""

    def __init__(self, answers):
        self.answers = iter(answers)

    async def run(self, question, workers, nanny, on_error):
        return {workers[0]: next(self.answers)}


@pytest.mark.parametrize(
    ("at_first", "later", "is_frozen"),
    [
        (False, True, True),
        (False, False, False),
        (False, SILENCE, True),
        (SILENCE, SILENCE, False),
    ],
    ids=["stopped", "busy", "machine gone silent", "nanny behind a firewall"],
)
def test_what_a_nanny_proves(monkeypatch, at_first, later, is_frozen):
    monkeypatch.setattr(frozen, "_listener_is_stopped", lambda address: None)

    async def verdict():
        watch = frozen._Watch(Nanny([at_first, later]), print)
        watch._greet_nannies(WORKERS)
        await watch.greetings[ADDRESS]
        watch.silent_looks[ADDRESS] = 10
        return await watch._is_frozen(ADDRESS, WORKERS)

    assert asyncio.run(verdict()) is is_frozen
