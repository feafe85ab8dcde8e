"""This module reads a job's flow gauges, and ties each to its basin by name."""

from dataclasses import replace

import xarray as xr

from hydrodask.analysis.basins.layers import AreaLayers
from hydrodask.analysis.basins.rivers import Rivers
from hydrodask.core.basins import Basins
from hydrodask.core.errors import HydrodaskError, did_you_mean, listed, warn
from hydrodask.core.sites import SiteSeries, name_key
from hydrodask.core.units import FlowVolume
from hydrodask.io.emptiness import explain_emptiness, is_known_empty
from hydrodask.io.findings import Findings
from hydrodask.io.read import read_unaggregated, to_requested_period
from hydrodask.io.storage.locations import expand
from hydrodask.io.units import ASSUMED_FLOW
from hydrodask.workflow.inputs.as_published import series_as_published
from hydrodask.workflow.inputs.models import read_model
from hydrodask.workflow.inputs.record import read_options, station_files
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Flow, Job


def read_rivers(job: Job, log: RunLog, rain: SiteSeries, layers: AreaLayers) -> Rivers | None:
    """Read [flow] in the rain's period, or return None if the job has no such table."""
    settings = job.flow
    if settings is None:
        return None
    if rain.variable != "rain":
        raise HydrodaskError("With [flow], [data] must be the rain. Remove its 'variable'.")
    # A hindcast gives no volumes, so the flow's units do not matter to it.
    gives_volumes = "bulletin" in job.kinds or "forecast" in job.kinds

    files = expand(settings.files)
    log.record_inputs(files + station_files(settings))
    findings = Findings()
    options = read_options(settings, rain.axis.period)
    native = series_as_published(job, "flow", read_unaggregated(files, options, findings))
    log.records["flow"] = native
    findings.report("flow")
    if ASSUMED_FLOW in findings.facts["units"] and gives_volumes:
        warn("The flow states no units, so its volumes take it for m3/s. Set 'units' in [flow].")
    log.findings["flow"] = findings
    flow = to_requested_period(native, options).compute(scheduler="synchronous")
    if is_known_empty(flow):
        raise HydrodaskError(explain_emptiness(native, options, listed(files, most=2)))

    rain_is_optional = not _models_need_rain(job, settings, log)
    basins = layers.polygons[job.main_layer]
    rivers = _tie_to_basins(flow, settings.basins, basins, rain_is_optional)
    volume = FlowVolume.from_units(flow.attrs["units"], native.axis.period, rain.axis.period)
    if volume is None and gives_volumes:
        warn(
            f"The flow's units, '{flow.attrs['units']}', are not known, so no volumes are given. "
            "Set 'units' in [flow] to one such as m3/s, l/s, cfs, ML/day, hm3 or mm."
        )
    return replace(rivers, volume=volume)


def _models_need_rain(job: Job, settings: Flow, log: RunLog) -> bool:
    """Return whether any of the job's models of flow cannot do without a basin's rain."""
    specs = job.hindcast.models if "hindcast" in job.kinds else ()
    if not specs or "forecast" in job.kinds:
        specs += (settings.model,)
    return any(read_model(log, spec).uses_inputs for spec in specs)


def _tie_to_basins(
    flow: xr.DataArray, basin_by_gauge: dict[str, str], basins: Basins, rain_is_optional: bool
) -> Rivers:
    """Return the flow gauges, each with the index of its basin.

    If `basin_by_gauge` names any gauges, only those are kept. Where rain is optional, an empty
    name means that the gauge has no basin.
    """
    if "station" not in flow.dims:
        raise HydrodaskError("[flow] takes gauges, and its files hold a grid. Give a table.")
    gauges = list(flow["station"].values)
    gauge_indices = {name_key(gauge): index for index, gauge in enumerate(gauges)}
    for gauge in basin_by_gauge:
        if name_key(gauge) not in gauge_indices:
            raise HydrodaskError(
                f"[flow] basins: there is no gauge '{gauge}'. {did_you_mean(gauge, gauges)}"
            )
    if not basin_by_gauge:
        basin_by_gauge = _default_basins(gauges, basins, rain_is_optional)

    kept_flow = flow.isel(station=[gauge_indices[name_key(gauge)] for gauge in basin_by_gauge])
    basin_indices: list[int | None] = []
    for gauge, basin in basin_by_gauge.items():
        if rain_is_optional and not basin:
            basin_indices.append(None)
        else:
            basin_indices.append(_find_basin(gauge, basin, basins))
    return Rivers(SiteSeries.from_array(kept_flow), basin_indices)


def _default_basins(gauges: list[str], basins: Basins, rain_is_optional: bool) -> dict[str, str]:
    """Tie each gauge to the only basin, or else to the basin that has its name.

    Where rain is optional, a gauge that has no namesake gets "", with a warning.
    """
    if len(basins) == 1:
        return dict.fromkeys(gauges, basins.ids[0])
    basin_by_gauge = {gauge: gauge for gauge in gauges}
    if not rain_is_optional:
        return basin_by_gauge
    known = set(basins.ids) | {name_key(name) for name in basins.names}
    unmatched = [
        gauge for gauge in basin_by_gauge if gauge not in known and name_key(gauge) not in known
    ]
    if unmatched:
        warn(
            f"No basin has the name of the flow at {listed(unmatched)}, so it is forecast without "
            'rain. Tie them in [flow] with basins = { GAUGE = "BASIN" }, or with "" for none.'
        )
    return basin_by_gauge | dict.fromkeys(unmatched, "")


def _find_basin(gauge: str, basin: str, basins: Basins) -> int:
    """Return the index of the one basin that has this id or name. An error names `gauge`."""
    if basin in basins.ids:
        return basins.ids.index(basin)
    key = name_key(basin)
    matches = [index for index, name in enumerate(basins.names) if name_key(name) == key]
    if len(matches) == 1:
        return matches[0]
    if matches:
        advice = f"Use one of the ids {listed(basins.ids[index] for index in matches)}."
    else:
        advice = did_you_mean(basin, basins.names)
    raise HydrodaskError(
        f"[flow]: '{basin}' is not one basin, so the gauge '{gauge}' has no rain. {advice} Tie "
        'them with basins = { GAUGE = "BASIN" }. With the default model, "" is no basin.'
    )
