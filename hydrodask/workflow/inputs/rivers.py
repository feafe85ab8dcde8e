"""A job's flow gauges, each tied to its basin by the names in the job file."""

from dataclasses import replace

import xarray as xr

from hydrodask.analysis.basins.layers import AreaLayers
from hydrodask.analysis.basins.rivers import Rivers
from hydrodask.core.basins import Basins
from hydrodask.core.errors import HydrodaskError, listed, nearest, warn
from hydrodask.core.sites import SiteSeries, name_key
from hydrodask.core.units import FlowVolume
from hydrodask.io.findings import Findings
from hydrodask.io.read import as_asked, read_own_period
from hydrodask.io.storage.locations import expand
from hydrodask.io.units import ASSUMED_FLOW
from hydrodask.workflow.inputs.models import read_model
from hydrodask.workflow.inputs.record import read_options, stations_table
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Job


def read_rivers(job: Job, log: RunLog, rain: SiteSeries, layers: AreaLayers) -> Rivers | None:
    settings = job.flow
    if settings is None:
        return None
    if rain.variable != "rain":
        raise HydrodaskError("With [flow], [data] must be the rain. Remove its 'variable'.")
    files = expand(settings.files)
    log.fingerprint(files + stations_table(settings))
    findings = Findings()
    options = read_options(settings, rain.axis.period)
    own = read_own_period(files, options, findings)
    findings.report("flow")
    if findings.facts.get("units", ["not stated"]) == ["not stated"] and not settings.units:
        findings.facts["units"] = [ASSUMED_FLOW]
        if job.job != "hindcast":
            warn(
                "The flow states no units, so its volumes take it for m3/s. Set 'units' in [flow]."
            )
    log.findings["flow"] = findings
    flow = as_asked(own, options).compute(scheduler="synchronous")
    specs = (job.job == "hindcast" and job.hindcast.models) or (settings.model,)
    optional = not any(read_model(log, spec).uses_inputs for spec in specs)
    rivers = _tie_to_basins(flow, settings.basins, layers.polygons["basins"], optional)
    volume = FlowVolume.of(flow.attrs["units"], own.axis.period, rain.axis.period)
    if volume is None and job.job != "hindcast":
        warn(
            f"The flow's units, '{flow.attrs['units']}', are not known, so no volumes are given. "
            "Set 'units' in [flow] to one such as m3/s, l/s, cfs, ML/day, hm3 or mm."
        )
    return replace(rivers, volume=volume)


def _tie_to_basins(
    flow: xr.DataArray, given: dict[str, str], areas: Basins, rain_is_optional: bool
) -> Rivers:
    """With gauges named in `given`, only those are kept. An empty name is no basin."""
    if "station" not in flow.dims:
        raise HydrodaskError("[flow] takes gauges, and its files hold a grid. Give a table.")
    names = list(flow["station"].values)
    places = {name_key(name): place for place, name in enumerate(names)}
    for gauge in given:
        if name_key(gauge) not in places:
            raise HydrodaskError(
                f"[flow] basins: there is no gauge '{gauge}'. {nearest(gauge, names)}"
            )
    if not given:
        given = {name: areas.ids[0] if len(areas) == 1 else name for name in names}
        known = {*areas.ids, *map(name_key, areas.names)}
        if rain_is_optional and (
            alone := [n for n in given if not known & {given[n], name_key(n)}]
        ):
            given |= dict.fromkeys(alone, "")
            warn(
                f"No basin has the name of the flow at {listed(alone)}, so it is forecast without "
                'rain. Tie them in [flow] with basins = { GAUGE = "BASIN" }, or with "" for none.'
            )
    chosen = flow.isel(station=[places[name_key(gauge)] for gauge in given])
    basins = [
        _basin(gauge, basin, areas) if basin or not rain_is_optional else None
        for gauge, basin in given.items()
    ]
    return Rivers(SiteSeries.of(chosen), basins)


def _basin(gauge: str, basin: str, areas: Basins) -> int:
    if basin in areas.ids:
        return areas.ids.index(basin)
    found = [place for place, name in enumerate(areas.names) if name_key(name) == name_key(basin)]
    if len(found) == 1:
        return found[0]
    advice = (
        f"Use one of the ids {listed(areas.ids[n] for n in found)}."
        if found
        else nearest(basin, areas.names)
    )
    raise HydrodaskError(
        f"[flow]: '{basin}' is not one basin, so the gauge '{gauge}' has no rain. {advice} Tie "
        'them with basins = { GAUGE = "BASIN" }. With the default model, "" is no basin.'
    )
