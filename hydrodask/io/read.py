"""People's files in, one canonical Dataset out."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.geometry import turned, west_and_east
from hydrodask.core.options import document_options
from hydrodask.core.sites import SiteSeries
from hydrodask.core.totals import to_period
from hydrodask.io.findings import Findings
from hydrodask.io.grids.array_files import holds_arrays
from hydrodask.io.grids.pipeline import read_arrays
from hydrodask.io.options import ReadOptions
from hydrodask.io.plausible import doubt_units
from hydrodask.io.storage.locations import Location, expand, is_zarr
from hydrodask.io.storage.store import LOADED_BYTES
from hydrodask.io.tables.layouts.entries import Request
from hydrodask.io.tables.pipeline import read_tables
from hydrodask.io.tables.stations import with_stations_table
from hydrodask.io.units import ASSUMED

_DESCRIPTIONS = {
    "rain": {"standard_name": "lwe_thickness_of_precipitation_amount", "cell_methods": "time: sum"},
    "flow": {"long_name": "river flow", "cell_methods": "time: mean"},
}


def read(files: str | Path | Sequence[str | Path], **options: Any) -> xr.Dataset:
    r"""Read rain or river flow from tables or grids.

    The layout, dates, units and marks for missing values are recognised from the file. An option
    is needed only where a file is ambiguous, and the error then names it.

    Parameters
    ----------
    files : str, Path or a sequence of them
        Paths, URLs or glob patterns: text tables and workbooks, or NetCDF, Zarr and GeoTIFF.
    **options
        Those under Other Parameters. Each is also a key of a job file's [data].

    Returns
    -------
    xarray.Dataset
        `rain` in mm (or `flow`) on (time, station) or (time, lat, lon). `time` is the first day of
        each period, without holes. Zarr stores and grids over 200 MB stay lazy.

    Other Parameters
    ----------------
    {options}

    Raises
    ------
    HydrodaskError
        Where a file is ambiguous or holds an impossible value.

    Examples
    --------
    >>> from pathlib import Path
    >>> import hydrodask as hd
    >>> text = "date,Hill,Coast\n2020-01,310,250\n2020-02,280,n.r.\n2020-03,190,120\n"
    >>> _ = Path("rain.csv").write_text(text)
    >>> rain = hd.read("rain.csv", missing="n.r.").rain
    >>> rain.sel(station="Coast").values.tolist()
    [250.0, nan, 120.0]
    """
    places = expand([files] if isinstance(files, str | Path) else files)
    findings = Findings()
    data = read_locations(places, ReadOptions.parse(options, "read"), findings)
    if data.nbytes <= LOADED_BYTES and not is_zarr(places[0]):
        data = data.compute(scheduler="synchronous")
    findings.report(str(data.name))
    return data.to_dataset()


document_options(read, ReadOptions)


def read_locations(
    places: list[Location], options: ReadOptions, findings: Findings
) -> xr.DataArray:
    """Tables are in memory; other files are lazy."""
    return as_asked(read_own_period(places, options, findings), options)


def as_asked(series: SiteSeries, options: ReadOptions) -> xr.DataArray:
    return to_period(series, options.period or series.axis.period, options.min_complete)


def read_own_period(places: list[Location], options: ReadOptions, findings: Findings) -> SiteSeries:
    """Checked and converted, but not yet totalled to the period that the options ask for."""
    data = read_request(places, Request(options.variable, options, findings))
    units = "mm" if options.variable == "rain" else data.attrs["units"]
    data = data.rename(options.variable).assign_attrs(_DESCRIPTIONS[options.variable], units=units)
    series = SiteSeries.of(data)
    findings.fact("period", series.axis.period)
    is_assumed = ASSUMED in findings.facts.get("units", ())
    if is_assumed and (doubt := doubt_units(series.data, series.axis.period)):
        findings.warn(
            f"{listed(places, 2)}: {doubt.warning}",
            replace(doubt, values={**doubt.values, "files": list(map(str, places))}),
        )
    return series


def read_request(places: list[Location], request: Request) -> xr.DataArray:
    options, kinds = request.options, {holds_arrays(place) for place in places}
    if len(kinds) > 1:
        raise HydrodaskError(f"{listed(places)} mix tables and grids. Read each kind separately.")
    data = (read_arrays if kinds.pop() else read_tables)(places, request)
    if options.stations:
        data = with_stations_table(data, expand([options.stations])[0], request.findings)
    if options.box and "station" in data.dims:
        data = _within(data, options.box, places[0])
    return data


def _within(data: xr.DataArray, box: tuple[float, ...], place: Location) -> xr.DataArray:
    lat, lon = SiteSeries.of(data).sites.positions().T
    west, east = west_and_east(box)
    lon = turned(lon, (west + east) / 2)
    inside = (lon >= west) & (lat >= box[1]) & (lon <= east) & (lat <= box[3])
    if not inside.any():
        raise HydrodaskError(
            f"{place}: no station lies in the box {box} (west, south, east, north)."
        )
    return data.isel(station=np.flatnonzero(inside))
