"""The runner takes a job from start to finish.

1. Read the inputs, and lock the output against other runs. With --if-new, stop if nothing is new.
2. Call the function for each kind of job. It computes in a work folder, and returns `Products`.
3. Deliver the products. Earlier output is not touched until the new output is complete.
4. Clear the work folder of what a rerun could not use.
"""

import errno
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from hydrodask.core.caveats import collect_caveats
from hydrodask.core.errors import (
    HydrodaskError,
    HydrodaskWarning,
    RunError,
    redacted,
    warning_texts,
)
from hydrodask.io.storage.lease import Claim, LostClaim
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.locks import Confirm
from hydrodask.io.storage.replacement import require_no_input
from hydrodask.io.storage.transfer_faults import TransferError, is_network_fault
from hydrodask.io.storage.web import fetched_once
from hydrodask.io.storage.windows import require_short_path
from hydrodask.workflow.delivery import Delivered, deliver
from hydrodask.workflow.destination import Destination
from hydrodask.workflow.execution.executor import JobExecutor
from hydrodask.workflow.execution.shared_copies import SharedCopies
from hydrodask.workflow.inputs.arrival import last_day_unchanged, require_dates
from hydrodask.workflow.inputs.job_inputs import JobInputs, read_inputs
from hydrodask.workflow.jobs import JOBS
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.jobs.study import with_report
from hydrodask.workflow.outcome import Outcome, headline_counts
from hydrodask.workflow.products import RUN_FILE, Products
from hydrodask.workflow.run_log import Announce, Progress, RunLog, log_announcement
from hydrodask.workflow.schedule.changes import RUN_KEY, Provenance, named_files
from hydrodask.workflow.schedule.staleness import warn_if_stale
from hydrodask.workflow.settings import Job
from hydrodask.workflow.workers.engine import TaskEngine, explain_memory_errors

_NO_ROOM_ERRNOS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def run_job(
    job: Job,
    engine: TaskEngine,
    progress: Progress,
    to_file: bool = False,
    announce: Announce = log_announcement,
    if_new: bool = False,
) -> Outcome:
    """Run a job and put its output in place.

    `to_file` is for single commands such as `hydrodask spi`, whose output is one file or store
    and not a folder. With `if_new`, an output that was made from the same inputs is left alone.
    """
    destination = _choose_destination(job, to_file)
    destination.require_right_kind()
    require_short_path(destination.work, destination.output)
    with (
        _collect_warnings() as caught,
        collect_caveats() as caveats,
        _explain_storage_errors(destination.output),
        explain_memory_errors(),
        fetched_once(),
        ExitStack() as locks,
    ):
        log = RunLog(progress, caveats, announce)
        # Only a folder has a run.json, in which to note what it was made from.
        files = None if to_file else named_files(job)
        inputs, confirm_lock = _read_inputs_and_lock(job, destination, log, locks)
        provenance = Provenance.from_reading(job, files, log)
        if if_new and (unchanged := provenance.unchanged_output()):
            return unchanged

        run = Run(inputs.job, destination, JobExecutor(engine, destination.work, log), log)
        with _discard_work_on_bad_input(destination, log), run.executor.under_way:
            products = _make_products(run, inputs)
            if not to_file:
                log.facts[RUN_KEY] = _if_new_facts(provenance, inputs, products, log)
                products.files[RUN_FILE] = _run_file(run, products, engine, warning_texts(caught))
            copy = SharedCopies(run.executor, Claim(destination.lock, destination.output))
            delivered = deliver(destination, products, log.inputs, confirm_lock, copy)
        _clear_work_folder(run, confirm_lock)
    return _outcome(log, products, delivered, warning_texts(caught))


def _choose_destination(job: Job, to_file: bool) -> Destination:
    """Return where the output goes. An append to a link adds to the store that it leads to."""
    output = Location.parse(job.output)
    if to_file and job.appends and output.is_link and output.exists():
        link_target = Location.parse(output.path.resolve())
        if link_target.suffix == output.suffix:
            output = link_target
    return Destination(output, to_file)


def _read_inputs_and_lock(
    job: Job, destination: Destination, log: RunLog, locks: ExitStack
) -> tuple[JobInputs, Confirm]:
    """Read the job's inputs, and lock its output until `locks` is closed.

    As a rule the inputs are read first, so that a mistake in them leaves no folder behind. But an
    input may lie in the output, and must then be complete and stay as it is. So the lock comes
    first for an append to an existing store, and after a delivery that was interrupted.

    Returns the inputs, and a function that raises if the lock has been lost since.
    """
    record_store = destination.record_store(job.data.variable)
    to_lock = [destination]
    if job.job == "ingest" and not destination.to_file:
        # A single command may write the same store, under the lock that it takes.
        to_lock.append(Destination(record_store, to_file=True))

    def take_locks() -> Confirm:
        confirmations = [locks.enter_context(target.claimed()) for target in to_lock]
        return confirmations[0]

    confirm_lock = None
    reads_output = job.appends and record_store.exists()
    if reads_output or any(target.is_half_delivered() for target in to_lock):
        confirm_lock = take_locks()

    inputs = read_inputs(job, destination, log)
    # The other outputs' names are known only when the job has run, so `deliver` checks those.
    known_output = destination.output if destination.to_file else destination.output / RUN_FILE
    require_no_input([known_output], log.inputs)
    require_dates(inputs, log)

    if confirm_lock is None:
        confirm_lock = take_locks()
    if job.appends and inputs.stored is None and record_store.exists():
        # Another run has made the store since this one looked.
        inputs = read_inputs(job, destination, log)
    return inputs, confirm_lock


def _make_products(run: Run, inputs: JobInputs) -> Products:
    """Call the function of each of the job's kinds, and join what they make."""
    inputs.kept_weights.save()
    run.executor.used_folders |= inputs.kept_weights.names
    by_kind = {kind: JOBS[kind](run, inputs) for kind in run.job.kinds}
    products = with_report(run, by_kind, inputs.is_synthetic)
    warn_if_stale(run.job, run.log.facts.get("as_of"), inputs.is_synthetic)
    return products


def _run_file(run: Run, products: Products, engine: TaskEngine, warned: list[str]) -> str:
    return run.log.as_json(
        counts=products.counts,
        warnings=warned,
        settings=run.job.model_dump(mode="json"),
        ran_on=engine.describe(),
    )


def _if_new_facts(
    provenance: Provenance, inputs: JobInputs, products: Products, log: RunLog
) -> dict[str, object]:
    return provenance.as_facts(
        issue=products.subfolder,
        paths=_output_paths(products),
        holds_until=last_day_unchanged(inputs, log),
        is_synthetic=inputs.is_synthetic,
    )


def _output_paths(products: Products) -> list[str]:
    """Return where each of the products will stand, as a path from the output folder."""
    names = [*products.files, *products.folders, *(f"{name}.zarr" for name in products.stores)]
    if products.write_table and products.table:
        names.append(f"{next(iter(products.stores))}.csv")
    paths = [f"{products.subfolder}/{name}" if products.subfolder else name for name in names]
    return [*paths, products.index.name] if products.index else paths


def _clear_work_folder(run: Run, confirm_lock: Confirm) -> None:
    """Remove the work that is no longer needed, unless the lock has been lost."""
    unneeded = run.destination.work_names()
    if not run.destination.to_file:
        # A job's checkpoints stay, for a rerun with some other setting.
        unneeded -= run.executor.used_folders
    with suppress(LostClaim):
        confirm_lock()
        run.destination.remove_work(unneeded, run.log.inputs)


def _outcome(log: RunLog, products: Products, delivered: Delivered, warned: list[str]) -> Outcome:
    copies = [f"A copy of {kept.name} is kept in {kept.parent}." for kept in delivered.copies]
    return Outcome(
        "done",
        issue=log.facts.get("as_of"),
        folder=delivered.written[0].parent,
        headline=headline_counts(log.facts),
        summary=[*log.describe_sources(), *products.summary, *copies],
        counts=products.counts,
        warnings=[*delivered.notices, *warned],
        written=delivered.written,
    )


@contextmanager
def _collect_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect warnings in a list, for the summary and run.json, instead of showing them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HydrodaskWarning)
        yield caught


@contextmanager
def _explain_storage_errors(output: Location) -> Iterator[None]:
    """Turn a failure of the disk or the network into an error that names the remedy."""
    try:
        yield
    except HydrodaskError:
        raise
    except Exception as error:
        # Each storage library has its own exceptions, with no common base.
        error_type: type[HydrodaskError] = RunError
        if not output.is_local and is_network_fault(error):
            remedy = "Check the connection"
        elif not isinstance(error, OSError):
            raise
        elif isinstance(error, PermissionError | NotADirectoryError):
            error_type = HydrodaskError
            remedy = "Check that you may write there, or choose another output"
        elif error.errno in _NO_ROOM_ERRNOS:
            remedy = "Make room or choose another output"
        else:
            remedy = "Check the output's address and its storage"
        reason = redacted(getattr(error, "strerror", None) or str(error)).rstrip(".")
        raise error_type(
            f"Writing to {output} failed: {reason}. Earlier output is untouched. {remedy}, and "
            "run again to resume."
        ) from None


@contextmanager
def _discard_work_on_bad_input(destination: Destination, log: RunLog) -> Iterator[None]:
    """Remove this run's checkpoints if it fails because of its input.

    The input must then change, so a rerun could not use them. After a failure of the machines or
    the network they stay, and a rerun resumes from them.
    """
    before = destination.work_names()
    try:
        yield
    except HydrodaskError as error:
        if not isinstance(error, RunError | TransferError):
            destination.remove_work(destination.work_names() - before, log.inputs)
        raise
