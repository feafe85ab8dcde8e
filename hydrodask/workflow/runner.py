"""Runs a job from start to finish, and puts its output in place only once it is whole."""

import errno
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
from hydrodask.io.storage.lease import LostClaim
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.locks import Confirm
from hydrodask.io.storage.replacement import require_no_input
from hydrodask.io.storage.transfer_faults import TransferError, is_network_fault
from hydrodask.io.storage.web import fetched_once
from hydrodask.io.storage.windows import require_short_path
from hydrodask.workflow.delivery import deliver
from hydrodask.workflow.destination import Destination
from hydrodask.workflow.execution.executor import JobExecutor
from hydrodask.workflow.inputs.job_inputs import JobInputs, read_inputs
from hydrodask.workflow.jobs import JOBS
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.products import RUN_FILE
from hydrodask.workflow.run_log import Progress, RunLog
from hydrodask.workflow.settings import Job
from hydrodask.workflow.workers.engine import Engine, memory_faults

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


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
    destination = _destination(job, to_file)
    destination.require_right_kind()
    require_short_path(destination.work, destination.output)
    with (
        _collected_warnings() as caught,
        collect_caveats() as caveats,
        _storage_faults(destination.output),
        memory_faults(),
        fetched_once(),
        ExitStack() as held,
    ):
        log = RunLog(progress, caveats)
        inputs, confirm = _read_and_claim(job, destination, log, held)
        executor = JobExecutor(engine, destination.work, log)
        with _cleared_on_bad_input(destination, log):
            products = JOBS[job.job](Run(job, destination, executor, log), inputs)
            if not to_file:
                products.files[RUN_FILE] = log.as_json(
                    counts=products.counts,
                    warnings=warning_texts(caught),
                    settings=job.model_dump(mode="json"),
                    ran_on=engine.describe(),
                )
            delivered = deliver(destination, products, log.inputs, confirm)
        # A job's checkpoints stay, for a rerun with some other setting.
        finished = destination.work_names() - (set() if to_file else executor.used)
        with suppress(LostClaim):
            confirm()
            destination.remove_work(finished, log.inputs)
    summary = [*log.describe_sources(), *products.summary]
    summary += [f"A copy of {copy.name} is kept in {copy.parent}." for copy in delivered.copies]
    notices = [*delivered.notices, *warning_texts(caught)]
    return Outcome(summary, products.counts, notices, delivered.written, log.seconds)


def _destination(job: Job, to_file: bool) -> Destination:
    """An append to a link adds to the store that it leads to."""
    output = Location.of(job.output)
    if to_file and _appends(job) and output.is_link and output.exists():
        real = Location.of(output.path.resolve())
        output = real if real.suffix == output.suffix else output
    return Destination(output, to_file)


def _appends(job: Job) -> bool:
    return job.job == "ingest" and job.ingest.append


def _read_and_claim(
    job: Job, destination: Destination, log: RunLog, held: ExitStack
) -> tuple[JobInputs, Confirm]:
    """As a rule the lock waits for good input, so that a mistake leaves no folder behind. But
    what is read may lie in the output, and must then be whole and stay as it is."""
    record = destination.record_store(job.data.variable)
    claims = [destination]
    if job.job == "ingest" and not destination.to_file:
        # A single command may write the same store, under the lock that it takes.
        claims.append(Destination(record, to_file=True))

    def claim() -> Confirm:
        confirms = [held.enter_context(each.claimed()) for each in claims]
        return confirms[0]

    reads_output = _appends(job) and record.exists()
    claim_first = reads_output or any(each.is_half_delivered() for each in claims)
    confirm = claim() if claim_first else None
    inputs = read_inputs(job, destination, log)
    # The other names are known only when the job has run, and are checked then.
    sure_output = destination.output if destination.to_file else destination.output / RUN_FILE
    require_no_input([sure_output], log.inputs)
    confirm = confirm or claim()
    if _appends(job) and inputs.stored is None and record.exists():
        # Another run has made the store since this one looked.
        inputs = read_inputs(job, destination, log)
    return inputs, confirm


@contextmanager
def _collected_warnings() -> Iterator[list[warnings.WarningMessage]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HydrodaskWarning)
        yield caught


@contextmanager
def _storage_faults(output: Location) -> Iterator[None]:
    try:
        yield
    except HydrodaskError:
        raise
    except Exception as error:
        # Each storage library has its own exceptions, with no common base.
        kind: type[HydrodaskError] = RunError
        if not output.is_local and is_network_fault(error):
            remedy = "Check the connection"
        elif not isinstance(error, OSError):
            raise
        elif isinstance(error, PermissionError | NotADirectoryError):
            kind = HydrodaskError
            remedy = "Check that you may write there, or choose another output"
        elif error.errno in _NO_ROOM:
            remedy = "Make room or choose another output"
        else:
            remedy = "Check the output's address and its storage"
        reason = redacted(getattr(error, "strerror", None) or str(error)).rstrip(".")
        raise kind(
            f"Writing to {output} failed: {reason}. Earlier output is untouched. {remedy}, and "
            "run again to resume."
        ) from None


@contextmanager
def _cleared_on_bad_input(destination: Destination, log: RunLog) -> Iterator[None]:
    """Work on input that must change is of no use to a rerun."""
    before = destination.work_names()
    try:
        yield
    except HydrodaskError as error:
        if not isinstance(error, RunError | TransferError):
            destination.remove_work(destination.work_names() - before, log.inputs)
        raise
