"""Every job function is handed a `Run`, besides its inputs."""

from dataclasses import dataclass

from hydrodask.reports.data_package.package import NO_MODEL, DataPackage, Stamp
from hydrodask.reports.language.choice import report_language
from hydrodask.reports.language.words import Words
from hydrodask.workflow.destination import Destination
from hydrodask.workflow.execution.executor import JobExecutor
from hydrodask.workflow.region import region_name
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Job


@dataclass(frozen=True)
class Run:
    """One run of a job: its settings, where it writes, what computes for it, and its log."""

    job: Job
    destination: Destination
    executor: JobExecutor
    log: RunLog

    @property
    def say(self) -> Words:
        """The words of the report's language. A bulletin's sheets are reports too."""
        return Words(report_language(self.job.language))

    def data_package(
        self, issue: str, model: str = NO_MODEL, flow_model: str | None = None
    ) -> DataPackage:
        """Start the package of this run's tables."""
        return DataPackage(Stamp(region_name(self.job), issue, model, flow_model))
