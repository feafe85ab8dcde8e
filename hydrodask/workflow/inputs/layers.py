"""This module reads the polygons that a job reports on, and the land that its maps show."""

from dataclasses import replace

import shapely

from hydrodask.analysis.basins.areas import Areas
from hydrodask.analysis.basins.layers import AreaLayers
from hydrodask.analysis.basins.nesting import find_ancestors
from hydrodask.core.basins import Basins
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.sites import Sites
from hydrodask.io.basins import read_land
from hydrodask.io.storage.locations import Location, expand
from hydrodask.reports.maps import Atlas, Land
from hydrodask.workflow.inputs.kept_weights import KeptWeights
from hydrodask.workflow.inputs.layer_file import LayerFile
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Job
from hydrodask.workflow.usage import set_aside

# A job's polygons, by the key of each layer that has any.
PolygonLayers = dict[str, Basins]


def read_polygons(job: Job, log: RunLog) -> PolygonLayers:
    """Read the polygons of each layer, with their parents, their counts and the user's table."""
    polygons = {}
    stated_parents = {}
    for key, settings in job.layer_tables.items():
        files = expand([settings.file])
        log.record_inputs(files)
        with log.timed("read"):
            layer = LayerFile.read(key, settings, files[0])
            stated_parents[key] = layer.stated_parents()
            polygons[key] = replace(layer.areas, details=layer.counts_and_columns(log))
    for key, ancestors in find_ancestors(polygons, stated_parents).items():
        details = replace(polygons[key].details, ancestors=ancestors)
        polygons[key] = replace(polygons[key], details=details)
    return polygons


def weigh_layers(
    job: Job, log: RunLog, sites: Sites, polygons: PolygonLayers, kept: KeptWeights
) -> AreaLayers:
    """Return the layers with the weight of each site in each area."""

    def weigh(key: str) -> Areas:
        try:
            return Areas.weigh(sites, polygons.get(key), job.averaging, job.name, kept)
        except HydrodaskError as error:
            if key not in polygons:
                raise
            raise HydrodaskError(f"{Location.parse(job.layer_tables[key].file)}: {error}") from None

    with log.timed("basin weights"):
        keys = dict.fromkeys([job.main_layer, *job.layer_tables])
        return AreaLayers.from_areas({key: weigh(key) for key in keys})


def read_map_land(
    job: Job, log: RunLog, sites: Sites, layers: AreaLayers
) -> tuple[shapely.Geometry, ...]:
    """Read the land for a bulletin's maps, and refuse it if none of it lies in the region."""
    if not job.bulletin.land:
        return ()
    files = expand([job.bulletin.land])
    log.record_inputs(files)
    shapes: list[shapely.Geometry] = []
    with log.timed("read"):
        for file in files:
            shapes.extend(read_land(file))
    land = tuple(shapes)
    atlas = Atlas("", layers.polygons[job.main_layer].geometries, sites.positions())
    if atlas.is_blank:
        reason = "of no use where the gauges have no coordinates, and there is no map"
        set_aside(job, ["bulletin.land"], reason, from_flags=False)
        return ()
    if not len(Land(land).within(atlas.bounds.tolist())):
        raise HydrodaskError(
            f"{files[0]} has no land in the region. Check its coordinates, or remove 'land' "
            "from [bulletin]."
        )
    return land
