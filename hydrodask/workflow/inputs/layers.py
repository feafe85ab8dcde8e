"""This module reads the polygons that a job reports on, and the land that its maps show."""

import shapely

from hydrodask.analysis.basins.areas import Areas
from hydrodask.analysis.basins.layers import AreaLayers
from hydrodask.analysis.settings import Averaging
from hydrodask.core.basins import Basins
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.sites import Sites
from hydrodask.io.basins import read_basins, read_land
from hydrodask.io.storage.locations import Location, expand
from hydrodask.reports.maps import Atlas, Land
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Job
from hydrodask.workflow.usage import set_aside

# A job's polygons by the name of their table: "basins", "districts", both or neither.
PolygonLayers = dict[str, Basins]


def read_polygons(job: Job, log: RunLog) -> PolygonLayers:
    """Read the polygons of [basins] and [districts], where the job has those tables."""
    polygons = {}
    tables = {"basins": job.basins, "districts": job.districts}
    for key, table in tables.items():
        if table:
            log.record_inputs(expand([table.file]))
            with log.timed("read"):
                polygons[key] = read_basins(
                    table.file, table.name, id=table.id, layer=table.layer, crs=table.crs
                )
    return polygons


def weigh_layers(job: Job, log: RunLog, sites: Sites, polygons: PolygonLayers) -> AreaLayers:
    """Return the basins and districts with the weight of each site in each area."""
    # Districts are averaged in the same way as the basins.
    averaging = job.basins or Averaging()

    def weigh(key: str) -> Areas:
        try:
            return Areas.weigh(sites, polygons.get(key), averaging, job.name)
        except HydrodaskError as error:
            table = getattr(job, key)
            raise HydrodaskError(f"{Location.parse(table.file)}: {error}") from None

    with log.timed("basin weights"):
        basins = weigh("basins")
        districts = weigh("districts") if job.districts else None
        return AreaLayers.stack(basins, districts)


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
    atlas = Atlas("", layers.polygons["basins"].geometries, sites.positions())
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
