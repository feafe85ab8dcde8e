"""The drought indices that a job asks for besides the SPI, each with the records that it reads."""

from collections.abc import Callable

import numpy as np

from hydrodask.analysis.indices.protocol import DroughtIndex
from hydrodask.analysis.indices.water_balance import Spei
from hydrodask.analysis.indices.weather import Weather
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.sites import SiteSeries
from hydrodask.io.findings import Findings
from hydrodask.io.grids.array_files import holds_arrays
from hydrodask.io.storage.locations import expand
from hydrodask.io.weather import read_evaporation, read_temperature
from hydrodask.workflow.inputs.extent import box_around
from hydrodask.workflow.inputs.record import read_options, stations_table
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Job, Temperature

_WEATHER_MARGIN = 3


def _read_spei(job: Job, log: RunLog, rain: SiteSeries) -> Spei | None:
    settings = job.evaporation or job.temperature
    if settings is None and job.job == "bulletin":
        return None
    findings = Findings()
    if settings is None or (job.evaporation and job.temperature) or rain.variable != "rain":
        raise HydrodaskError(
            "SPEI needs rain, and either [temperature] (--temperature) or [evaporation] "
            "(--evaporation). Give just one of the two."
        )
    files = expand(settings.files)
    log.fingerprint(files + stations_table(settings))
    options = read_options(settings, rain.axis.period)
    if (box := box_around(rain.sites)) and not options.box and holds_arrays(files[0]):
        wider = np.add(box, _WEATHER_MARGIN * np.array([-1, -1, 1, 1]))
        options = options.model_copy(update={"box": tuple(wider.tolist())})
    with log.timed("read"):
        if isinstance(settings, Temperature):
            columns = settings.model_dump(include={"tmin", "tmax", "tmean"}, exclude_none=True)
            records = read_temperature(files, options, columns, findings)
        else:
            records = read_evaporation(files, options, findings)
    variable = "evaporation" if job.evaporation else "temperature"
    findings.report(variable)
    log.findings[variable] = findings
    return Spei(Weather(records, job.temperature.lat if job.temperature else None))


# By the index's name, which is also that of the job that gives it alone. A reader returns None if
# a bulletin does not ask for its index.
READERS: dict[str, Callable[[Job, RunLog, SiteSeries], DroughtIndex | None]] = {"spei": _read_spei}


def read_drought_indices(job: Job, log: RunLog, rain: SiteSeries) -> tuple[DroughtIndex, ...]:
    wanted = (read for name, read in READERS.items() if job.job in ("bulletin", name))
    indices = (read(job, log, rain) for read in wanted)
    return tuple(index for index in indices if index is not None)
