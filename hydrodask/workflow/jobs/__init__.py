"""Each kind of job is a function that takes a `Run` and the job's inputs, and returns `Products`.

`JOBS` lists them by the value of `job` in a job file.
"""

from collections.abc import Callable

from hydrodask.workflow.inputs.drought_indices import READERS
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.jobs.bulletin import bulletin_job
from hydrodask.workflow.jobs.flow_duration import flow_duration_job
from hydrodask.workflow.jobs.forecast import forecast_job
from hydrodask.workflow.jobs.generate import generate_job
from hydrodask.workflow.jobs.hindcast import hindcast_job
from hydrodask.workflow.jobs.ingest import ingest_job
from hydrodask.workflow.jobs.merge import merge_job
from hydrodask.workflow.jobs.record_length import record_length_job
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.jobs.screen import screen_job
from hydrodask.workflow.jobs.spi import index_job, spi_job
from hydrodask.workflow.products import Products

JOBS: dict[str, Callable[[Run, JobInputs], Products]] = {
    "bulletin": bulletin_job,
    "ingest": ingest_job,
    "spi": spi_job,
    **dict.fromkeys(READERS, index_job),
    "forecast": forecast_job,
    "hindcast": hindcast_job,
    "generate": generate_job,
    "record-length": record_length_job,
    "flow-duration": flow_duration_job,
    "screen": screen_job,
    "merge": merge_job,
}
