"""All that a job's files hold."""

from dataclasses import dataclass

import shapely

from hydrodask.analysis.basins.layers import AreaLayers
from hydrodask.analysis.basins.rivers import Rivers
from hydrodask.analysis.indices.protocol import DroughtIndex
from hydrodask.analysis.predictors.collection import Predictors
from hydrodask.workflow.destination import Destination
from hydrodask.workflow.inputs.drought_indices import read_drought_indices
from hydrodask.workflow.inputs.layers import read_map_land, read_polygons, weigh_layers
from hydrodask.workflow.inputs.predictors import read_predictors
from hydrodask.workflow.inputs.record import DataFiles, StoredRecord, read_data, read_stored_record
from hydrodask.workflow.inputs.rivers import read_rivers
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Job


@dataclass(frozen=True)
class JobInputs:
    data: DataFiles
    is_synthetic: bool
    stored: StoredRecord | None
    layers: AreaLayers | None
    """The areas to report on; None if the job works on the sites themselves."""
    land: tuple[shapely.Geometry, ...]
    predictors: Predictors
    rivers: Rivers | None
    drought_indices: tuple[DroughtIndex, ...]


def read_inputs(job: Job, destination: Destination, log: RunLog) -> JobInputs:
    polygons = read_polygons(job, log)
    stored = read_stored_record(job, destination.record_store(job.data.variable))
    data = read_data(job, log, polygons, stored)
    series = data.series
    is_synthetic = job.data.synthetic or bool(series.data.attrs.get("synthetic"))
    predictors = read_predictors(job, log, series, is_synthetic)
    layers = None
    rivers = None
    land: tuple[shapely.Geometry, ...] = ()
    if polygons or job.flow or job.job == "bulletin":
        layers = weigh_layers(job, log, series.sites, polygons)
        rivers = read_rivers(job, log, series, layers)
        land = read_map_land(job, log, series.sites, layers)
    indices = read_drought_indices(job, log, series)
    return JobInputs(data, is_synthetic, stored, layers, land, predictors, rivers, indices)
