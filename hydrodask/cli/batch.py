"""A batch is one job or several, on a shared cluster. One that fails does not stop the rest.

A job whose `as_of` is a span makes its issues in order. There one that fails does stop the rest,
because each issue follows on from the one before.
"""

import sys
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack, redirect_stdout
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from hydrodask.cli.reporting import EXIT_NOT_ARRIVED, Reporter
from hydrodask.core.errors import HydrodaskError, HydrodaskWarning, NotArrivedError
from hydrodask.workflow.outcome import Outcome
from hydrodask.workflow.published.record import published_run
from hydrodask.workflow.schedule.dates import each_issue
from hydrodask.workflow.settings import Cluster, Job
from hydrodask.workflow.workers.template import start_template
from hydrodask.workflow.workers.tuning import collect_garbage_seldom, importing, keep_freed_memory

if TYPE_CHECKING:
    from hydrodask.workflow.workers.engine import TaskEngine


@dataclass
class Batch:
    """The jobs of one command line, and how it asks for them to be run."""

    reporter: Reporter
    to_file: bool
    """Whether the output is one file or store, as for a single command."""
    dry_run: bool
    if_new: bool
    _name_by_output: dict[str, str] = field(default_factory=dict)
    _engines: "dict[Cluster, TaskEngine]" = field(default_factory=dict)
    """Jobs with the same [cluster] share an engine, which stays open until the batch ends."""
    _stack: ExitStack = field(default_factory=ExitStack)

    def run(self, jobs: Mapping[str, Callable[[], Job]]) -> int:
        """Load and run each job in turn, and return the lowest exit status of those that fail.

        `jobs` holds a function that loads each job, by the name to print.
        """
        statuses = {}
        with self._stack as stack:
            stack.enter_context(warnings.catch_warnings())
            warnings.showwarning = self.reporter.warning
            if self.reporter.as_json:
                stack.enter_context(redirect_stdout(sys.stderr))
            for name, load in jobs.items():
                if len(jobs) > 1:
                    print(f"== {name}", flush=True)
                statuses[name] = self._run_job(name, load)
        failed = [name for name, status in statuses.items() if status not in (0, EXIT_NOT_ARRIVED)]
        if failed and len(jobs) > 1:
            print(f"{len(failed)} of {len(jobs)} jobs failed: {', '.join(failed)}", file=sys.stderr)
        return min(filter(None, statuses.values()), default=0)

    def _run_job(self, name: str, load: Callable[[], Job]) -> int:
        """Load a job, make each of its issues until one fails, and return the exit status."""
        self.reporter.begin(name)
        to_make: list[Job] = []
        job = None
        try:
            to_make = self._load_issues(name, load)
            is_span = len(to_make) > 1
            may_skip = self.if_new
            while to_make:
                job = to_make.pop(0)
                self.reporter.ask_for(job.as_of)
                if is_span:
                    print(f"-- {job.as_of}", flush=True)
                outcome = self._run_issue(job, may_skip)
                self.reporter.outcome(outcome)
                # A real run would have made this issue, which is news to the next.
                may_skip = may_skip and outcome.status != "planned"
        except KeyboardInterrupt as interrupt:
            self.reporter.failure(interrupt)
            raise
        except Exception as error:
            # For a job that does not wait, scripts rely on a late date being a fault of the input.
            if isinstance(error, NotArrivedError) and job and job.awaits:
                status = self.reporter.not_arrived(error)
            else:
                status = self.reporter.failure(error)
            self._give_up(to_make)
            return status
        return 0

    def _load_issues(self, name: str, load: Callable[[], Job]) -> list[Job]:
        """Load a job, and return it once for each date that it asks for."""
        job = load()
        is_rerun = published_run(job) is not None
        if is_rerun and self.if_new:
            raise HydrodaskError(
                f"{name} is a run.json, whose bulletin is always made again. Leave out --if-new, "
                "or run the job file."
            )
        # Several bulletins may be made again into one folder.
        output = f"{job.output}/{job.as_of}" if is_rerun else job.output
        if output in self._name_by_output:
            raise HydrodaskError(
                f"{name} has the same output as {self._name_by_output[output]}. Give each its own "
                "'output'."
            )
        self._name_by_output[output] = name
        if is_rerun:
            return [job]  # Its data have been there once, so waiting would not bring them.
        return each_issue(job, waits=self.if_new or self.reporter.as_json)

    def _give_up(self, issues: list[Job]) -> None:
        """Report the issues of a span that come after one that could not be made."""
        if issues:
            span = "..".join(dict.fromkeys([str(issues[0].as_of), str(issues[-1].as_of)]))
            print(f"Not tried, as each issue follows on from the last: {span}.", file=sys.stderr)
        for job in issues:
            self.reporter.outcome(Outcome("not_tried", job.as_of))

    def _run_issue(self, job: Job, may_skip: bool) -> Outcome:
        """Run or preview a job as of one date, unless it may be skipped and nothing is new."""
        if may_skip:
            from hydrodask.workflow.schedule.changes import find_unchanged_output

            unchanged = find_unchanged_output(job)
            if unchanged:
                return unchanged

        if job.cluster.workers and not job.cluster.scheduler and not self.dry_run:
            start_template()
        keep_freed_memory()
        collect_garbage_seldom()
        # Imported late, so that --help, a faulty job file and --if-new answer at once.
        with importing():
            from hydrodask.cli.display import announce, compile_notice, notify, progress
            from hydrodask.workflow.preview import preview
            from hydrodask.workflow.runner import run_job
            from hydrodask.workflow.workers.engine import TaskEngine

        if self.dry_run:
            warnings.simplefilter("default", HydrodaskWarning)
            return Outcome("planned", summary=preview(job, self.to_file))
        if job.cluster not in self._engines:
            engine = TaskEngine(job.cluster, notify=notify)
            self._engines[job.cluster] = self._stack.enter_context(engine)
        engine = self._engines[job.cluster]
        with compile_notice():
            return run_job(job, engine, progress, self.to_file, announce, if_new=may_skip)
