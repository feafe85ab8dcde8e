"""Part of crashes.py: Java's bulletin is written while workers are stopped with SIGSTOP."""

import ctypes
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress

import common
import psutil
from distributed import Client

LOOPBACK = "127.0.0.1"
QUIET = ("--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0", "--host", LOOPBACK)
# A minute's delay, and the time of the run itself.
PATIENCE = 90
BUSY_SECONDS = 45


class Trials:
    def __init__(self, job, tree):
        self.job = job
        self.environment = os.environ | {"PYTHONPATH": str(tree)}
        self.runs = 0
        with self.running("--workers", 2) as run:
            run.wait()
        self.table = self.written("basins.csv")

    @property
    def output(self):
        return self.job.parent / f"frozen-{self.runs}"

    def written(self, name):
        return "".join(file.read_text() for file in self.output.glob(f"*/{name}"))

    def said(self):
        return self.output.with_suffix(".log").read_text()

    @contextmanager
    def process(self, *arguments, stderr=subprocess.DEVNULL):
        """Python, in a group of its own that is killed on leaving."""
        with psutil.Popen(
            [sys.executable, "-Pm", *map(str, arguments)],
            env=self.environment,
            stdout=subprocess.DEVNULL,
            stderr=stderr,
            start_new_session=True,
        ) as started:
            try:
                yield started
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(started.pid, signal.SIGKILL)

    @contextmanager
    def running(self, *flags, again=False):
        if not again:
            self.runs += 1
        command = ("hydrodask", "run", self.job, "-o", self.output, *flags)
        with (
            self.output.with_suffix(".log").open("w") as log,
            self.process(*command, stderr=log) as run,
        ):
            yield run

    @contextmanager
    def cluster(self, *scheduler_flags):
        """A user's own: a client of it, and the flags that send a run there."""
        with socket.socket() as unused:
            unused.bind((LOOPBACK, 0))
            port = unused.getsockname()[1]
        address = f"tcp://{LOOPBACK}:{port}"
        with ExitStack() as stack:
            scheduler = ("dask", "scheduler", "--port", port, *QUIET, *scheduler_flags)
            stack.enter_context(self.process(*scheduler))
            for _ in range(2):
                stack.enter_context(
                    self.process("dask", "worker", address, "--nthreads", 1, *QUIET)
                )
            client = stack.enter_context(Client(address, timeout=60, set_as_default=False))
            client.wait_for_workers(2)
            yield client, ("--scheduler", address)

    def until_forecasting(self, run):
        until(run, lambda: any(self.output.glob(".work/forecast-*/marks/*.json")))

    def require_goes_on(self, what, run, saying=None):
        start = time.monotonic()
        told = False
        while run.poll() is None and time.monotonic() < start + PATIENCE:
            # Before the output is in place, so it is not the closing summary.
            if saying and saying in self.said() and not self.written("run.json"):
                told = True
            time.sleep(0.1)
        common.target(f"{what}: seconds to the end", time.monotonic() - start, high=PATIENCE)
        same = run.poll() == 0 and self.written("basins.csv") == self.table
        common.target(f"{what}: it ends well, with the same basins.csv", same, low=1)
        if saying:
            common.target(f"{what}: it says so at once", told, low=1)
            common.target(f"{what}: and in run.json", saying in self.written("run.json"), low=1)


def until(run, condition):
    while not (value := condition()):
        if run.poll() is not None:
            sys.exit("The run ended before the moment to stop a worker.")
        time.sleep(0.005)
    return value


def local_workers(run):
    """They are forked from the template, which is a child of the run."""
    return [worker for child in run.children() for worker in child.children()]


def require_none_left(what, processes):
    _, left = psutil.wait_procs(processes, timeout=10)
    alive = [each for each in left if common.is_alive(each)]
    common.target(f"{what}: processes left", len(alive), high=0)


def local_worker(trials):
    with trials.running("--workers", 2) as run:
        trials.until_forecasting(run)
        children = run.children(recursive=True)
        local_workers(run)[0].suspend()
        trials.require_goes_on("frozen local worker", run, "is frozen")
        require_none_left("frozen local worker", children)


def starting_worker(trials):
    with trials.running("--workers", 2) as run:
        until(run, lambda: local_workers(run))[0].suspend()
        trials.require_goes_on("local worker frozen as it starts", run)


def interrupted(trials):
    with trials.running("--workers", 2) as run:
        trials.until_forecasting(run)
        children = run.children(recursive=True)
        for child in children:
            child.suspend()
        run.terminate()
        with suppress(psutil.TimeoutExpired):
            run.wait(30)
        common.target("SIGTERM with all children frozen: it ends", run.poll() == 1, low=1)
        require_none_left("SIGTERM with all children frozen", children)


def workers_of(client):
    return [psutil.Process(pid) for pid in client.run(os.getpid).values()]


def before_the_run(trials):
    with trials.cluster() as (client, flags):
        workers_of(client)[0].suspend()
        with trials.running(*flags) as run:
            trials.require_goes_on("worker frozen before the run", run, "is frozen")
        common.target("worker frozen before the run: workers after", len(client.nthreads()), 2)


def all_workers(trials):
    with trials.cluster() as (client, flags):
        workers = workers_of(client)
        with trials.running(*flags) as run:
            trials.until_forecasting(run)
            for worker in workers:
                worker.suspend()
            trials.require_goes_on("all workers frozen", run, "is frozen")


def machine(trials):
    """A worker and its nanny. They thaw after the run, with a block half done."""
    with trials.cluster() as (client, flags):
        worker = workers_of(client)[0]
        frozen = [worker.parent(), worker]
        with trials.running(*flags) as run:
            trials.until_forecasting(run)
            for process in frozen:
                process.suspend()
            trials.require_goes_on("frozen machine", run, "is frozen")
        for process in frozen:
            process.resume()
        psutil.wait_procs([worker], timeout=20)
        with trials.running(*flags, again=True) as run:
            trials.require_goes_on("frozen machine: a rerun after it thawed", run)


def busy_worker(trials):
    """Another user's task holds Python's lock on one worker."""
    with trials.cluster() as (client, flags):
        before = client.run(os.getpid)
        other = client.submit(lambda: ctypes.PyDLL(None).sleep(BUSY_SECONDS))
        with trials.running(*flags) as run:
            trials.require_goes_on("busy worker", run, "may only be busy")
        unharmed = other.result() == 0 and client.run(os.getpid) == before
        common.target("busy worker: it and its task are left alone", unharmed, low=1)


def bare_scheduler(trials):
    without = ("--preload", "import sys; sys.modules['hydrodask'] = None")
    with trials.cluster(*without) as (_, flags), trials.running(*flags) as run:
        common.target("scheduler without hydrodask: exit status", run.wait(), 2, 2)
    common.target("scheduler without hydrodask: lines", len(trials.said().splitlines()), 1, 1)


def try_all(job, tree):
    trials = Trials(job, tree)
    for case in (
        local_worker,
        starting_worker,
        interrupted,
        before_the_run,
        all_workers,
        machine,
        busy_worker,
        bare_scheduler,
    ):
        case(trials)
