"""Runs a job from start to finish, and puts its output in place only once it is whole."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

from hydrodask.core.caveats import collect_caveats
from hydrodask.core.errors import (
    HydrodaskError,
    HydrodaskWarning,
    RunError,
    redacted,
    warning_texts,
)
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.locks import clear_beside, exclusive
from hydrodask.io.storage.transfer_faults import TransferError
from hydrodask.io.storage.web import fetched_once
from hydrodask.io.storage.windows import require_short_path
from hydrodask.workflow.delivery import (
    RECORD,
    Destination,
    deliver_file,
    deliver_folder,
    is_half_delivered,
    require_replaceable,
    settle,
)
from hydrodask.workflow.execution.executor import JobExecutor
from hydrodask.workflow.inputs.job_inputs import read_inputs
from hydrodask.workflow.jobs import JOBS
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.run_log import Progress, RunLog
from hydrodask.workflow.settings import Job
from hydrodask.workflow.workers.engine import Engine, memory_faults


@dataclass(frozen=True)
class Outcome:
    summary: list[str]
    counts: dict[str, dict[str, int]]
    warnings: list[str]
    written: list[Location]
    """The thing to open comes first."""
    seconds: float


def run_job(job: Job, engine: Engine, progress: Progress, to_file: bool = False) -> Outcome:
    """`to_file` is for single commands, whose output is one file or store and not a folder."""
    output = Location.of(job.output)
    destination = Destination(output, to_file)
    lock = destination.work / "lock"
    require_replaceable(destination)
    require_short_path(destination.work, output)
    with (
        _collected_warnings() as caught,
        collect_caveats() as caveats,
        _disk_faults(output),
        memory_faults(),
        fetched_once(),
        ExitStack() as held,
    ):
        log = RunLog(progress, caveats)
        # As a rule the lock waits for good input, so that a mistake leaves no folder behind. But
        # what is read may lie in the output, and must then be whole and stay as it is.
        appends = job.ingest.append and destination.record_store(job.data.variable).exists()
        if early := appends or is_half_delivered(destination):
            held.enter_context(_claimed(destination))
        inputs = read_inputs(job, destination, log)
        if str(output) in log.fingerprints:
            raise HydrodaskError(f"The output {output} is also an input. Choose another name.")
        if not early:
            held.enter_context(_claimed(destination))
        executor = JobExecutor(engine, destination.work, log)
        with _cleared_on_bad_input(executor):
            products = JOBS[job.job](Run(job, destination, executor, log), inputs)
            if to_file:
                written = deliver_file(destination, products, log.fingerprints)
                clear_beside(lock)
            else:
                products.files[RECORD] = log.as_json(
                    counts=products.counts,
                    warnings=warning_texts(caught),
                    settings=job.model_dump(mode="json"),
                    ran_on=engine.describe(),
                )
                written = deliver_folder(destination, products, log.fingerprints)
                clear_beside(lock, keep=executor.used)
    summary = [*log.describe_sources(), *products.summary]
    return Outcome(summary, products.counts, warning_texts(caught), written, log.seconds)


@contextmanager
def _claimed(destination: Destination) -> Iterator[None]:
    with exclusive(destination.work / "lock", destination.output):
        settle(destination)
        yield


@contextmanager
def _collected_warnings() -> Iterator[list[warnings.WarningMessage]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HydrodaskWarning)
        yield caught


@contextmanager
def _disk_faults(output: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        kind = (
            HydrodaskError if isinstance(error, PermissionError | NotADirectoryError) else RunError
        )
        raise kind(
            f"Writing to {output} failed: {redacted(error.strerror or str(error))}. Earlier output "
            "is untouched. Make room or choose another output, and run again to resume."
        ) from None


@contextmanager
def _cleared_on_bad_input(executor: JobExecutor) -> Iterator[None]:
    """Work on input that must change is of no use to a rerun."""
    before = {step.name for step in executor.work.children()}
    try:
        yield
    except HydrodaskError as error:
        if not isinstance(error, RunError | TransferError):
            for name in executor.used - before:
                with suppress(OSError):
                    (executor.work / name).remove()
            if before <= {"lock"}:
                clear_beside(executor.work / "lock")
        raise
