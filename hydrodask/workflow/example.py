"""The example is a small synthetic monsoon region to try hydrodask on. None of it is real.

One made-up climate index drives the rain, the ocean and the guidance, so that forecasts have some
skill. The tests compare the files with those in the repository, so keep the order of the
arithmetic.
"""

import json
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import ndimage, signal, special

from hydrodask.analysis.reservoirs.levels import LevelTable
from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.periods import ONE_DAY, TimeAxis, days_in, to_dates
from hydrodask.core.seasons import MONTH_NAMES
from hydrodask.core.seeds import normals, uniforms
from hydrodask.io.storage.windows import netcdf_engine

_MONTHS = pd.period_range("1984-01", "2023-08", freq="M")
# The mean rain of each calendar month at the island's centre.
_NORMAL_MM = np.array([340, 310, 270, 190, 120, 75, 50, 35, 50, 120, 220, 310])
# As on Java, the index matters most in the dry season and at the start of the rains.
_INDEX_EFFECT = np.array([0.1, 0.1, 0.15, 0.25, 0.35, 0.45, 0.55, 0.6, 0.65, 0.65, 0.5, 0.2])
# Each basin is the land that is nearest to its point, given as (lon, lat).
_BASINS = {
    "Kali Barat": (110.15, -7.3),
    "Kali Utara": (110.65, -7.1),
    "Kali Selatan": (110.6, -7.55),
    "Kali Tengah": (111.1, -7.3),
    "Kali Timur": (111.6, -7.2),
    "Kali Tenggara": (111.5, -7.6),
}
_CENTRE_LON = 110.9
_CENTRE_LAT = -7.35
_SEED = 7
# Each use of random numbers has a stream of its own.
_GAUGE_STREAM = 0
_INDEX_STREAM = 1
_WEATHER_STREAM = 2
_GAP_STREAM = 3
_EARLY_INDEX_STREAM = 4
_OCEAN_STREAM = 5
_GUIDANCE_ERROR_STREAM = 6
_MEMBER_STREAM = 7
_SHOWER_STREAM = 8
_RIVER_STREAM = 9
_GAUGING_STREAM = 10
# The index is drawn towards this value over the record's last months.
_FINAL_INDEX = 1.3
_FINAL_EVENT_MONTHS = 8
# Less rain than this in a month is recorded as none.
_TRACE_MM = 4
_MISSING_SHARE = 0.015
# The mean rain of a rainy day.
_RAINY_DAY_MM = 16
# One gauge starts late.
_LATE_GAUGE = 3
_LATE_MONTHS = 72
_OCEAN_MONTHS = pd.period_range("1970-01", _MONTHS[-1], freq="M")
# West, south, east and north of three blocks of land.
_CONTINENTS = ((10, -30, 40, 30), (120, -30, 150, -20), (290, -30, 320, 10))
_GUIDANCE_STARTS = pd.period_range("1993-01", _MONTHS[-1] + 1, freq="M")
# By lead, the correlation of the guidance with the weather that follows around its points.
_GUIDANCE_CORRELATION = np.array([0.82, 0.66, 0.52, 0.42, 0.34, 0.28])
_MEMBERS = 5
_HALF_MONTHS = TimeAxis("half-month", 2 * _MONTHS[0].ordinal, 2 * len(_MONTHS))
_RESERVOIR_BASIN = "Kali Tengah"
_CATCHMENT_KM2 = 1150
# The water that the soil can hold, and the share of it that evaporates in a half-month.
_SOIL_MM = 350
_SOIL_DRYING = 0.2
# The job file states these three too.
_CAPACITY_HM3 = 400.0
_DEAD_STORAGE_HM3 = 56.2
_EVAPORATION_MM_A_DAY = 4
# By half-month from January. Three crops are irrigated, and the canals are dried in October.
_DEMAND_M3S = np.array(
    [16, 14, 12, 12, 14, 22, 28, 28, 28, 28, 28, 26, 28, 30, 30, 30, 30, 28, 12, 20, 28, 28, 28, 22]
)
# At the end of each month.
_UPPER_CURVE_M = np.array([133.5, 135, 136, 136, 136, 135.8, 135, 134, 132.8, 132, 131.5, 132])
_LOWER_CURVE_M = np.array([128.5, 131, 133, 134, 134, 133.2, 132, 130.4, 128.6, 127.6, 126.6, 127])
_RATIONED_SHARE = 0.7
_SYNTHETIC_ATTRS = {
    "synthetic": "Made up for hydrodask's example; it is not an observation or a forecast."
}


def write_example(folder: Path) -> Path:
    """Write job.toml, ten-days.toml and their data into a folder, and return the first.

    A file of the same name with other content is never replaced.
    """
    texts = example_files() | ten_day_files()
    grids = example_grids()
    different = []
    for name, text in texts.items():
        if (folder / name).exists() and (folder / name).read_bytes() != text.encode():
            different.append(name)
    for name, grid in grids.items():
        if (folder / name).exists() and not holds_grid(folder / name, grid):
            different.append(name)
    if different:
        raise HydrodaskError(
            f"{folder} already holds another {listed(different)}. Choose a new folder."
        )
    try:
        for name, text in texts.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(text.encode())
        for name, grid in grids.items():
            if not (folder / name).exists():
                grid.to_netcdf(folder / name, engine=netcdf_engine(folder))
    except OSError as error:
        raise HydrodaskError(f"{folder}: {error.strerror}. Choose another folder.") from None
    return folder / "job.toml"


def example_files() -> dict[str, str]:
    """Return the content of each of the example's text files, by name."""
    island = _island()
    lon, lat = _gauge_positions(island).T
    names = _gauge_names(len(lon))
    dates = _MONTHS.strftime("%Y-%m-01").rename("time")
    enso = _climate_index()

    rain = pd.DataFrame(_rain(lat, lon, enso).round(), index=dates, columns=names).astype("Int64")
    stations = pd.DataFrame({"lat": lat, "lon": lon}, index=pd.Index(names, name="station"))
    # Adding zero turns -0.0 into 0.0.
    enso_table = pd.DataFrame({"enso": enso.round(2) + 0.0}, index=dates)
    job_file = files("hydrodask.workflow").joinpath("example.toml")
    return {
        "job.toml": job_file.read_text(encoding="utf-8"),
        "rain.csv": rain.to_csv(lineterminator="\n"),
        "stations.csv": stations.to_csv(lineterminator="\n"),
        "enso.csv": enso_table.to_csv(lineterminator="\n"),
        "basins.geojson": _basins_geojson(island),
        **_reservoir_files(_inflow(_catchment_rain(rain, lat, lon))),
    }


def _catchment_rain(rain: pd.DataFrame, lat: Array, lon: Array) -> Array:
    """Return the mean rain of the gauges in the basin that feeds the reservoir."""
    centres = np.array(list(_BASINS.values()))
    nearest = np.hypot(lon[:, None] - centres[:, 0], lat[:, None] - centres[:, 1]).argmin(axis=1)
    is_inside = nearest == list(_BASINS).index(_RESERVOIR_BASIN)
    return np.asarray(rain.loc[:, is_inside].astype(float).mean(axis=1))


def _inflow(monthly_rain: Array) -> Array:
    """Return each half-month's mean inflow in m3/s, from a soil that fills before it runs off.

    A share of the rain runs off that grows with the soil's wetness. Some of that comes at once,
    and the rest drains slowly from the ground, which keeps the river alive in the dry season.
    """
    steps = np.arange(_HALF_MONTHS.length)
    first_half_share = 0.3 + 0.4 * uniforms(_SEED, _RIVER_STREAM, steps[::2])
    rain = (monthly_rain * np.array([first_half_share, 1 - first_half_share])).T.ravel()
    runoff = np.empty(len(rain))
    soil = _SOIL_MM / 2
    for step, depth in enumerate(rain):
        runoff[step] = depth * (soil / _SOIL_MM) ** 2
        soil = min(soil + depth - runoff[step], _SOIL_MM)
        soil -= _SOIL_DRYING * soil
    from_ground = signal.lfilter([0.15], [1, -0.85], runoff)
    gauging_error = np.exp(0.1 * normals(_SEED, _GAUGING_STREAM, steps))
    hm3 = (0.7 * runoff + 0.3 * from_ground) * gauging_error * _CATCHMENT_KM2 / 1000
    return np.asarray(hm3 / _hm3_per_m3s()).round(2)


def _hm3_per_m3s() -> Array:
    """Return the volume that 1 m3/s comes to in each half-month."""
    return np.asarray(0.0864 * days_in(_HALF_MONTHS.steps, "half-month"))


def _reservoir_files(inflow: Array) -> dict[str, str]:
    """Return the river's flow, and the reservoir's record, plan and level-volume table."""
    levels = np.arange(120, 138)
    table = LevelTable(levels, (400 * ((levels - 120) / 16) ** 2).round(1), "m")
    first_days = to_dates(_HALF_MONTHS.steps, "half-month")
    flow = pd.DataFrame({"time": first_days, "Waduk Contoh (m3/s)": inflow})
    plan = pd.DataFrame(
        {
            "month": np.repeat(MONTH_NAMES, 2),
            "half": np.tile([1, 2], 12),
            "demand (m3/s)": _DEMAND_M3S,
            "upper (m)": _by_half_month(_UPPER_CURVE_M),
            "lower (m)": _by_half_month(_LOWER_CURVE_M),
        }
    )
    tables = {
        "flow.csv": flow,
        "reservoir.csv": _operate(inflow, table),
        "reservoir_plan.csv": plan,
        "level_volume.csv": pd.DataFrame({"level (m)": levels, "volume (hm3)": table.volumes}),
    }
    return {name: rows.to_csv(index=False, lineterminator="\n") for name, rows in tables.items()}


def _by_half_month(month_ends: Array) -> Array:
    """Return a level for the end of each half-month, from those at the ends of the months."""
    middles = (np.roll(month_ends, 1) + month_ends) / 2
    return np.column_stack([middles, month_ends]).ravel().round(2)


def _operate(inflow: Array, table: LevelTable) -> pd.DataFrame:
    """Return the reservoir's record. Its operators cut the release while under the lower curve."""
    to_hm3 = _hm3_per_m3s()
    days = days_in(_HALF_MONTHS.steps, "half-month")
    lower_curve = _by_half_month(_LOWER_CURVE_M)
    storage = _CAPACITY_HM3 / 2
    rows = []
    for step, season in enumerate(_HALF_MONTHS.seasons):
        held = np.array(storage)
        evaporation = round(float(table.area(held)) * _EVAPORATION_MM_A_DAY * days[step] / 1000, 1)
        share = _RATIONED_SHARE if table.level(held) < lower_curve[season - 1] else 1
        storage += inflow[step] * to_hm3[step] - evaporation
        available = max(storage - _DEAD_STORAGE_HM3, 0)
        release = round(min(share * _DEMAND_M3S[season] * to_hm3[step], available), 1)
        spill = round(max(storage - release - _CAPACITY_HM3, 0.0), 1)
        storage = round(storage - release - spill, 1)
        rows.append((storage, release, evaporation, spill))
    headings = ["storage (hm3)", "release (hm3)", "evaporation (hm3)", "spill (hm3)"]
    record = pd.DataFrame(rows, columns=headings)
    record.insert(0, "date", to_dates(_HALF_MONTHS.steps + 1, "half-month") - ONE_DAY)
    return record


def ten_day_files() -> dict[str, str]:
    """Return the content of the ten-day job, and of its rain by day, by name."""
    lon, lat = _gauge_positions(_island()).T
    days = pd.date_range(_MONTHS[0].start_time, _MONTHS[-1].end_time, name="time")
    monthly = _rain(lat, lon, _climate_index()).round()
    rain = pd.DataFrame(_daily_rain(monthly, days, lat, lon), days, _gauge_names(len(lon)))
    job_file = files("hydrodask.workflow").joinpath("example_ten_days.toml")
    return {
        "ten-days.toml": job_file.read_text(encoding="utf-8"),
        "rain_daily.csv": rain.astype("Int64").to_csv(lineterminator="\n"),
    }


def example_grids() -> dict[str, xr.Dataset]:
    """Return the content of each of the example's NetCDF files, by name."""
    lon, lat = _gauge_positions(_island()).T
    enso = _climate_index()
    return {"ocean.nc": _ocean(enso), "guidance.nc": _guidance(lat, lon, enso)}


def holds_grid(path: Path, grid: xr.Dataset) -> bool:
    """Return whether a file holds this grid, to within one step of its packing.

    It compares values, because a NetCDF file's bytes vary with the libraries.
    """
    try:
        stored = xr.load_dataset(path, engine=netcdf_engine(path))
        for name, field in grid.data_vars.items():
            step = field.encoding["scale_factor"]
            xr.testing.assert_allclose(stored[name], field, rtol=0, atol=step)
    except (OSError, ValueError, KeyError, AssertionError):
        return False
    return stored.attrs == grid.attrs


def _island() -> shapely.Polygon:
    """Return an ellipse whose coast is roughened by a sum of sine waves."""
    angle = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    radius = 1 + sum(0.16 / k * np.sin(k * angle + k * k) for k in range(2, 14))
    lon = _CENTRE_LON + radius * np.cos(angle)
    lat = _CENTRE_LAT + 0.45 * radius * np.sin(angle)
    return shapely.Polygon(np.column_stack([lon, lat]))


def _gauge_positions(island: shapely.Polygon) -> Array:
    """Return (gauge, 2) longitudes and latitudes: the points of a jittered lattice on land."""
    lons = np.arange(109.95, 112, 0.24)
    lats = np.arange(-7.7, -6.9, 0.22)
    lattice = np.stack(np.meshgrid(lons, lats), axis=-1).reshape(-1, 2)
    draws = uniforms(_SEED, _GAUGE_STREAM, np.arange(lattice.size)).reshape(-1, 2)
    points = (lattice + 0.14 * (draws - 0.5)).round(3)
    on_land = shapely.contains_xy(island, points[:, 0], points[:, 1])
    return np.asarray(points[on_land])


def _gauge_names(count: int) -> list[str]:
    return [f"Pos {number:02}" for number in range(1, count + 1)]


def _basins_geojson(island: shapely.Polygon) -> str:
    """Return the basins as GeoJSON: the island's Voronoi cells, with winding borders."""
    centres = shapely.MultiPoint(list(_BASINS.values()))
    cells = shapely.voronoi_polygons(centres, ordered=True)
    features = []
    for name, cell in zip(_BASINS, cells.geoms, strict=True):
        outline = cell.intersection(island).segmentize(0.025)
        outline = shapely.transform(outline, _meander)
        geometry = outline.normalize().__geo_interface__
        features.append({"type": "Feature", "properties": {"name": name}, "geometry": geometry})
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def _meander(points: Array) -> Array:
    """Shift (point, 2) coordinates so that straight lines wind. Each moves by the other's sine."""
    swapped = points[:, ::-1]
    bends = 0.018 * np.sin(19 * swapped) + 0.008 * np.sin(47 * swapped)
    return np.asarray(np.round(points + bends, 3))


def _oscillation(stream: int, months: int) -> Array:
    """Return a slow AR(2) series, x[t] = 1.55 x[t-1] - 0.6 x[t-2] + 0.17 e[t], with normal e."""
    shocks = normals(_SEED, stream, np.arange(months))
    return np.asarray(signal.lfilter([0.17], [1, -1.55, 0.6], shocks))


def _climate_index() -> Array:
    """Return an index like ENSO. It ends in a warm event, so that there is a drought ahead."""
    enso = _oscillation(_INDEX_STREAM, len(_MONTHS))
    month_before_event = len(enso) - 1 - _FINAL_EVENT_MONTHS
    months_into_event = np.clip(np.arange(len(enso)) - month_before_event, 0, None)
    ramp = months_into_event / _FINAL_EVENT_MONTHS
    return np.asarray(enso * (1 - ramp) + _FINAL_INDEX * ramp)


def _rain_scores(lat: Array, lon: Array, enso: Array) -> Array:
    """Return how wet each month is at each gauge, as (time, gauge) normal scores.

    The score is -r x + sqrt(1 - r^2) w. Here x is the index over its standard deviation, r its
    effect in that calendar month, which grows to the east, and w is random weather.
    """
    calendar_month = np.asarray(_MONTHS.month) - 1
    steps = np.arange(len(_MONTHS))[:, None]
    gauges = np.arange(len(lat))

    # The weather is alike at gauges that are close, and persists a little from month to month.
    distance = np.hypot(lat[:, None] - lat, lon[:, None] - lon)
    correlation = 0.8 * np.exp(-distance / 1.2) + 0.2 * np.eye(len(lat))
    weather = normals(_SEED, _WEATHER_STREAM, steps, gauges) @ np.linalg.cholesky(correlation).T
    weather = signal.lfilter([0.98], [1, -0.2], weather, axis=0)

    effect = _INDEX_EFFECT[calendar_month, None] * (0.95 + 0.35 * (lon - _CENTRE_LON))
    scaled_enso = (enso / enso.std())[:, None]
    return np.asarray(-effect * scaled_enso + np.sqrt(1 - effect**2) * weather)


def _rain(lat: Array, lon: Array, enso: Array) -> Array:
    """Return (time, gauge) monthly rain in mm, gamma-distributed and with some gaps."""
    calendar_month = np.asarray(_MONTHS.month) - 1
    steps = np.arange(len(_MONTHS))[:, None]
    gauges = np.arange(len(lat))

    # The west and the south are wetter.
    wetness = 1 - 0.2 * (lon - _CENTRE_LON) - 0.3 * (lat - _CENTRE_LAT)
    mean_rain = _NORMAL_MM[calendar_month, None] * wetness
    gamma_shape = 0.7 + mean_rain / 35
    probability = special.ndtr(_rain_scores(lat, lon, enso))
    rain = special.gammaincinv(gamma_shape, probability) * mean_rain / gamma_shape
    rain = np.where(rain < _TRACE_MM, 0, rain)

    rain[:_LATE_MONTHS, _LATE_GAUGE] = np.nan
    is_missing = uniforms(_SEED, _GAP_STREAM, steps, gauges) < _MISSING_SHARE
    return np.where(is_missing, np.nan, rain)


def _daily_rain(monthly: Array, days: pd.DatetimeIndex, lat: Array, lon: Array) -> Array:
    """Return (day, gauge) rain in whole mm, which adds up to each of the monthly totals.

    A month's rain falls on its stormiest days, and on more of them the wetter it is. Storms last
    a few days, and are shared by gauges that are close.
    """
    distance = np.hypot(lat[:, None] - lat, lon[:, None] - lon)
    correlation = 0.95 * np.exp(-distance / 2) + 0.05 * np.eye(len(lat))
    draws = normals(_SEED, _SHOWER_STREAM, np.arange(len(days))[:, None], np.arange(len(lat)))
    storminess = signal.lfilter([1], [1, -0.6], draws @ np.linalg.cholesky(correlation).T, axis=0)

    months = []
    month_starts = np.flatnonzero(days.day == 1)
    for totals, storms in zip(monthly, np.split(storminess, month_starts[1:]), strict=True):
        rainy_days = np.clip(np.nan_to_num(totals) // _RAINY_DAY_MM, 1, len(storms) - 1).astype(int)
        stormiest_first = -np.sort(-storms, axis=0)
        stormiest_dry_day = stormiest_first[rainy_days, np.arange(len(lat))]
        weights = np.maximum(storms - stormiest_dry_day, 0)
        # Rounding the running total, and not each day, keeps the month's sum.
        running_total = (totals * weights.cumsum(axis=0) / weights.sum(axis=0)).round()
        months.append(np.diff(running_total, axis=0, prepend=0))
    return np.concatenate(months)


def _ocean(enso: Array) -> xr.Dataset:
    """Return (time, lat, lon) sea-surface temperatures, which start before the rain.

    The index warms the central and east Pacific, and cools the seas around the island.
    """
    lats = np.arange(-35.0, 30, 10)
    lons = np.arange(5.0, 360, 10)
    month, lat, lon = np.ix_(np.arange(len(_OCEAN_MONTHS)), lats, lons)
    early_enso = _oscillation(_EARLY_INDEX_STREAM, len(_OCEAN_MONTHS) - len(enso))
    enso = np.concatenate([early_enso, enso])

    def patch(centre: float, width: float) -> Array:
        """Return a bell-shaped patch on the equator, at a longitude and of a width in degrees."""
        return np.asarray(np.exp(-(((lon - centre) / width) ** 2) - (lat / 14) ** 2))

    cold_tongue = 3 * patch(centre=260, width=35)
    seasonal_cycle = lat / 12 * np.cos((month - 1) * np.pi / 6)
    climatology = 28 - lat**2 / 130 - cold_tongue - seasonal_cycle
    enso_pattern = 1.3 * patch(centre=225, width=50) - 0.3 * patch(centre=125, width=25)
    anomaly = enso[:, None, None] * enso_pattern
    # The noise is smooth in space, and persists in time.
    noise = normals(_SEED, _OCEAN_STREAM, *np.indices(anomaly.shape))
    noise = ndimage.gaussian_filter(noise, sigma=(0, 0.8, 1.2))
    noise = signal.lfilter([0.3], [1, -0.8], noise, axis=0)
    warming = 0.001 * month
    sst = climatology + anomaly + noise + warming

    for west, south, east, north in _CONTINENTS:
        on_land = (lon > west) & (lon < east) & (lat > south) & (lat < north)
        sst = np.where(on_land, np.nan, sst)
    coords = {"time": _OCEAN_MONTHS.to_timestamp(), "lat": lats, "lon": lons}
    attrs = {"long_name": "synthetic sea-surface temperature", "units": "degC"}
    return _pack(xr.DataArray(sst, coords, name="sst", attrs=attrs), step=0.02)


def _guidance(lat: Array, lon: Array, enso: Array) -> xr.Dataset:
    """Return (start, lead, member, lat, lon) forecasts of rain, as from a dynamical model.

    They are made from the later rain and from noise. Like a real model's, they are too wet and
    too sure.
    """
    lats = np.array([-8.0, -7.0])
    lons = np.array([110.0, 111.0, 112.0])
    leads = np.arange(len(_GUIDANCE_CORRELATION))

    # The weather at the model's points, (time, lat, lon), comes from the gauges near them.
    distance = np.hypot(lats[:, None, None] - lat, lons[:, None] - lon)
    gauge_weights = np.exp(-distance / 0.5)
    weather = np.moveaxis(gauge_weights @ _rain_scores(lat, lon, enso).T, -1, 0)
    weather /= weather.std(axis=0)
    # Past the end of the rain, the warm event goes on.
    future_months = (len(_MONTHS) + leads) % 12
    future_scores = -_INDEX_EFFECT[future_months] * enso[-1] / enso.std()
    future_weather = future_scores[:, None, None] * np.ones(weather.shape[1:])
    weather = np.concatenate([weather, future_weather])

    shape = (len(_GUIDANCE_STARTS), len(leads), _MEMBERS, len(lats), len(lons))
    start, lead, member, row, column = np.indices(shape)
    months_before_first_start = (_GUIDANCE_STARTS[0] - _MONTHS[0]).n
    target = start + lead + months_before_first_start
    # The live run is spared its error, so that it leans dry as the warm event does.
    is_hindcast = start < len(_GUIDANCE_STARTS) - 1
    correlation = np.where(is_hindcast, _GUIDANCE_CORRELATION[lead], 1)
    error = normals(_SEED, _GUIDANCE_ERROR_STREAM, start, lead)
    score = correlation * weather[target, row, column] + np.sqrt(1 - correlation**2) * error
    score += 0.3 * normals(_SEED, _MEMBER_STREAM, start, lead, member)
    biased_normal = 1.15 * _NORMAL_MM[target % 12] + 30
    rain = biased_normal * np.exp(0.18 * score)

    coords = {
        "start": _GUIDANCE_STARTS.to_timestamp(),
        "lead": leads + 1,
        "member": np.arange(_MEMBERS),
        "lat": lats,
        "lon": lons,
    }
    attrs = {"long_name": "synthetic forecasts of the month's rain", "units": "mm"}
    return _pack(xr.DataArray(rain, coords, name="rain", attrs=attrs), step=1.0)


def _pack(field: xr.DataArray, step: float) -> xr.Dataset:
    """Mark a field as synthetic, and have it written as 16-bit multiples of `step`."""
    field = field.assign_attrs(_SYNTHETIC_ATTRS)
    field.encoding = {"dtype": "int16", "scale_factor": step, "_FillValue": -32768, "zlib": True}
    return field.to_dataset().assign_attrs(_SYNTHETIC_ATTRS)
