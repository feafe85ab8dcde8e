"""One job or several, on a shared cluster. One that fails does not stop the others."""

import sys
import traceback
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING

from hydrodask.cli.log import LOG, printable
from hydrodask.core.errors import HydrodaskError, HydrodaskWarning, RunError, redacted
from hydrodask.workflow.settings import Cluster, Job
from hydrodask.workflow.workers.template import start_template
from hydrodask.workflow.workers.tuning import importing, keep_freed_memory

if TYPE_CHECKING:
    from hydrodask.workflow.workers.engine import Engine


def run_all(jobs: Mapping[str, Callable[[], Job]], to_file: bool, dry_run: bool) -> int:
    """The exit status: 1 if the machines or hydrodask failed, else 2 if any input was at fault."""
    failed, outputs = {}, dict[str, str]()
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.showwarning = show_warning
        engines: dict[Cluster, Engine] = {}
        for name, load in jobs.items():
            if len(jobs) > 1:
                print(f"== {name}", flush=True)
            try:
                job = load()
                if outputs.setdefault(job.output, name) != name:
                    raise HydrodaskError(
                        f"{name} has the same output as {outputs[job.output]}. Give each its own "
                        "'output'."
                    )
                _run(job, engines, stack, to_file, dry_run)
            except HydrodaskError as error:
                failed[name] = report(error)
            except Exception:
                print(redacted(traceback.format_exc()), file=sys.stderr)
                failed[name] = 1
    if failed and len(jobs) > 1:
        print(f"{len(failed)} of {len(jobs)} jobs failed: {', '.join(failed)}", file=sys.stderr)
    return min(failed.values(), default=0)


def report(error: HydrodaskError) -> int:
    LOG.debug("Stopped by this error:", exc_info=error)
    print(f"Error: {redacted(str(error))}", file=sys.stderr)
    return 1 if isinstance(error, RunError) else 2


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """For those raised outside a run, such as while a job file is read."""
    print(f"Warning: {printable(redacted(str(message)))}", file=sys.stderr)


def _run(
    job: Job, engines: "dict[Cluster, Engine]", stack: ExitStack, to_file: bool, dry_run: bool
) -> None:
    if job.cluster.workers and not (dry_run or job.cluster.scheduler):
        start_template()
    keep_freed_memory()
    # Imported late, so that --help and a faulty job file answer at once.
    with importing():
        from hydrodask.cli.display import compile_notice, notify, progress, show
        from hydrodask.workflow.preview import preview
        from hydrodask.workflow.runner import run_job
        from hydrodask.workflow.workers.engine import Engine

    if dry_run:
        warnings.simplefilter("default", HydrodaskWarning)
        print(*map(printable, preview(job, to_file)), sep="\n")
        return
    if job.cluster not in engines:
        engines[job.cluster] = stack.enter_context(Engine(job.cluster, notify=notify))
    with compile_notice():
        outcome = run_job(job, engines[job.cluster], progress, to_file)
    show(outcome)
