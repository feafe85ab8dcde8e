"""What every kind of job is handed, besides its inputs."""

from dataclasses import dataclass

from hydrodask.workflow.destination import Destination
from hydrodask.workflow.execution.executor import JobExecutor
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Job


@dataclass(frozen=True)
class Run:
    job: Job
    destination: Destination
    executor: JobExecutor
    log: RunLog
