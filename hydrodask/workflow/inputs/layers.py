"""The polygons that a job reports on, and the land that its maps show."""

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

# By the name of their table: "basins", "districts", both or neither.
PolygonLayers = dict[str, Basins]


def read_polygons(job: Job, log: RunLog) -> PolygonLayers:
    if job.districts and job.job != "bulletin":
        raise HydrodaskError(
            "Only a bulletin reports on [districts]. Give them as [basins] instead."
        )
    polygons = {}
    for key, table in (("basins", job.basins), ("districts", job.districts)):
        if table:
            log.fingerprint(expand([table.file]))
            with log.timed("read"):
                polygons[key] = read_basins(
                    table.file, table.name, id=table.id, layer=table.layer, crs=table.crs
                )
    return polygons


def weigh_layers(job: Job, log: RunLog, sites: Sites, polygons: PolygonLayers) -> AreaLayers:
    def weigh(key: str) -> Areas:
        try:
            return Areas.weigh(sites, polygons.get(key), job.basins or Averaging(), job.name)
        except HydrodaskError as error:
            raise HydrodaskError(f"{Location.of(getattr(job, key).file)}: {error}") from None

    with log.timed("basin weights"):
        return AreaLayers.stack(weigh("basins"), weigh("districts") if job.districts else None)


def read_map_land(
    job: Job, log: RunLog, sites: Sites, layers: AreaLayers
) -> tuple[shapely.Geometry, ...]:
    if not (job.job == "bulletin" and job.bulletin.land):
        return ()
    files = expand([job.bulletin.land])
    log.fingerprint(files)
    with log.timed("read"):
        land = tuple(shape for file in files for shape in read_land(file))
    atlas = Atlas("", layers.polygons["basins"].geometries, sites.positions())
    if not atlas.is_blank and not len(Land(land).within(atlas.bounds.tolist())):
        raise HydrodaskError(
            f"{files[0]} has no land in the region. Check its coordinates, or remove 'land' "
            "from [bulletin]."
        )
    return land
