"""`read_inputs` reads everything that a job names, and returns it as one `JobInputs`."""

from dataclasses import dataclass

import shapely

from hydrodask.analysis.basins.layers import AreaLayers
from hydrodask.analysis.basins.rivers import Rivers
from hydrodask.analysis.diagnosis.site_names import require_sites
from hydrodask.analysis.indices.protocol import DroughtIndex
from hydrodask.analysis.outlook.agency_chances import AgencyChances
from hydrodask.analysis.predictors.collection import Predictors
from hydrodask.analysis.reservoirs.gauged import GaugedReservoir
from hydrodask.core.sites import SiteSeries
from hydrodask.reports.language.translation import Translation
from hydrodask.workflow.destination import Destination
from hydrodask.workflow.inputs.applicability import (
    without_idle_predictors,
    without_idle_reading,
    without_idle_settings,
    without_idle_weather,
    without_settings_for_other_data,
)
from hydrodask.workflow.inputs.drought_indices import read_drought_indices
from hydrodask.workflow.inputs.dry_chances import read_agency_chances
from hydrodask.workflow.inputs.gauges import GaugeFiles, read_gauges, require_kinds_for_gauges
from hydrodask.workflow.inputs.kept_weights import KeptWeights
from hydrodask.workflow.inputs.language import read_language
from hydrodask.workflow.inputs.layers import read_map_land, read_polygons, weigh_layers
from hydrodask.workflow.inputs.predictors import read_predictors
from hydrodask.workflow.inputs.record import DataFiles, StoredRecord, read_data, read_stored_record
from hydrodask.workflow.inputs.reservoirs import read_reservoirs, with_flow_model
from hydrodask.workflow.inputs.rivers import read_rivers
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Job
from hydrodask.workflow.usage import averages_over_basins, for_own_kinds


@dataclass(frozen=True)
class JobInputs:
    """The contents of a job's files."""

    job: Job
    """The job, without the settings that it has no use for."""
    data: DataFiles
    gauges: GaugeFiles | None
    """The gauges that correct the data."""
    series: SiteSeries
    """The record on the sites and dates that the job works on, before it is corrected. It is that
    of [data], or the gauges' own if they are to be filled."""
    is_synthetic: bool
    """Whether the job or its files mark the data as synthetic."""
    stored: StoredRecord | None
    """The record that an ingest appends to."""
    layers: AreaLayers | None
    """The areas to report on; None if the job works on the sites themselves."""
    kept_weights: KeptWeights
    land: tuple[shapely.Geometry, ...]
    """The outlines of land for a bulletin's maps, if the job names any."""
    predictors: Predictors
    rivers: Rivers | None
    reservoirs: tuple[GaugedReservoir, ...]
    """The reservoirs, whose gauges are those of `rivers`, or of [data] if that is the flow."""
    drought_indices: tuple[DroughtIndex, ...]
    """The drought indices other than the SPI."""
    dry_chances: AgencyChances | None
    translation: Translation
    """The language of the bulletin or report."""


def read_inputs(job: Job, destination: Destination, log: RunLog) -> JobInputs:
    """Read the job's files, fetching its sources first, and note each file in the log."""
    from_flags = destination.to_file
    job = for_own_kinds(job, from_flags)
    require_kinds_for_gauges(job)
    job = with_flow_model(job)
    job = without_idle_settings(job, log, from_flags)
    job, translation = read_language(job, log)

    polygons = read_polygons(job, log)
    stored = read_stored_record(job, destination.record_store(job.data.variable))
    data = read_data(job, log, polygons, stored)
    gauges = read_gauges(job, log, data)
    main_record = gauges if gauges and gauges.fill else data
    series = main_record.series
    job = without_settings_for_other_data(job, data, series.sites, from_flags)
    job = without_idle_predictors(job, log, main_record.is_daily, from_flags)

    records = [data.series, gauges.series] if gauges else [data.series]
    is_marked = any(record.data.attrs.get("synthetic") for record in records)
    is_synthetic = job.data.synthetic or is_marked
    predictors = read_predictors(job, log, series, is_synthetic)
    kept_weights = KeptWeights(destination.work)
    layers = None
    rivers = None
    land: tuple[shapely.Geometry, ...] = ()
    if (polygons and averages_over_basins(job)) or job.flow or job.job == "bulletin":
        layers = weigh_layers(job, log, series.sites, polygons, kept_weights)
        rivers = read_rivers(job, log, series, layers)
        land = read_map_land(job, log, series.sites, layers)
    reservoirs = read_reservoirs(job, log, series, rivers)
    networks = [series.sites, rivers.flow.sites] if rivers else [series.sites]
    require_sites(networks, job.forecast.diagnose)
    drought_indices = read_drought_indices(job, log, series)
    job = without_idle_weather(job, series.sites, drought_indices, from_flags)
    job = without_idle_reading(job, log, data, from_flags)
    return JobInputs(
        job=job,
        data=data,
        gauges=gauges,
        series=series,
        is_synthetic=is_synthetic,
        stored=stored,
        layers=layers,
        kept_weights=kept_weights,
        land=land,
        predictors=predictors,
        rivers=rivers,
        reservoirs=reservoirs,
        drought_indices=drought_indices,
        dry_chances=read_agency_chances(job, log),
        translation=translation,
    )
