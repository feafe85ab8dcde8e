"""The files of one model as one array, whichever starts, leads and members each holds."""

from collections import defaultdict
from dataclasses import replace
from functools import reduce

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array, as_slice
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.sites import name_key
from hydrodask.io.guidance.piece import NAMES, Piece

_SAME_DEGREES = 1e-3
# GRIB and NetCDF round the same forecast differently.
_SAME_MM = 0.1


def joined(pieces: list[Piece]) -> xr.DataArray:
    _require_one_model(pieces)
    pieces = _padded(_on_common_sites(pieces))
    holders = defaultdict(list)
    for number, piece in enumerate(pieces):
        for start in piece.data["start"].values:
            holders[start].append(number)
    starts = defaultdict(list)
    for start, numbers in holders.items():
        starts[tuple(numbers)].append(start)
    parts = [_merged([pieces[n] for n in numbers], own) for numbers, own in starts.items()]
    data = xr.concat(parts, "start", join="exact", coords="minimal", compat="override")
    return data.isel(start=as_slice(np.argsort(data["start"].values)))


def _require_one_model(pieces: list[Piece]) -> None:
    centres = {piece.centre: piece.place for piece in pieces if piece.centre}
    if len(centres) > 1:
        raise HydrodaskError(
            f"{listed(centres.values())} are from different centres ({listed(centres)}). Read each "
            "model's files apart, and give each its own name."
        )
    systems = {name: piece.place for piece in pieces for name in piece.system.split(", ") if name}
    if len(systems) > 1:
        Caveat(
            "guidance_systems_joined",
            {"names": list(systems)},
            f"{listed(dict.fromkeys(systems.values()))}: the systems {listed(systems)} were joined "
            "as one model. Their biases may differ: use the hindcasts of the forecast's own "
            "system.",
        ).report()


def _on_common_sites(pieces: list[Piece]) -> list[Piece]:
    kinds = {tuple(d for d in piece.data.dims if d not in NAMES): piece.place for piece in pieces}
    if len(kinds) > 1:
        raise HydrodaskError(
            f"{listed(kinds.values())} differ in their sites. Files read together must all be "
            "grids, or all name their stations, or all be of one place."
        )
    if ("lat", "lon") in kinds:
        return _on_common_cells(pieces)
    return _on_all_stations(pieces) if ("station",) in kinds else pieces


def _on_common_cells(pieces: list[Piece]) -> list[Piece]:
    smallest = min(pieces, key=lambda piece: piece.data["lat"].size * piece.data["lon"].size)
    common = {axis: smallest.data[axis].values for axis in ("lat", "lon")}
    for piece in pieces:
        for axis, degrees in common.items():
            common[axis] = degrees[_places(degrees, piece.data[axis].values) >= 0]
            spacings = [np.diff(each.data[axis].values) for each in (piece, smallest)]
            steps = [np.median(spacing) for spacing in spacings if len(spacing)]
            if not len(common[axis]) or not np.allclose(steps, steps[:1], rtol=0.01):
                raise HydrodaskError(
                    f"{piece.place} and {smallest.place} are on different grids, or share no cell "
                    f"({axis} {listed(piece.data[axis].values, 3)}; and {listed(degrees, 3)}). "
                    "Download both for the same area, on the same grid."
                )
    if any(len(degrees) < smallest.data.sizes[axis] for axis, degrees in common.items()):
        Caveat(
            "guidance_areas_differ",
            {},
            f"{listed(piece.place for piece in pieces)} cover different areas. Only the cells that "
            "all of them have were kept.",
        ).report()
    cut = []
    for piece in pieces:
        cells = {a: as_slice(_places(common[a], piece.data[a].values)) for a in common}
        cut.append(replace(piece, data=piece.data.isel(cells).assign_coords(common)))
    return cut


def _places(wanted: Array, degrees: Array) -> Array:
    """Where each wanted degree lies, whole turns of the globe aside; -1 if nowhere."""
    same = np.abs((wanted[:, None] - degrees + 180) % 360 - 180) < _SAME_DEGREES
    return np.where(same.any(axis=1), same.argmax(axis=1), -1)


def _on_all_stations(pieces: list[Piece]) -> list[Piece]:
    spelt: dict[str, str] = {}
    positions: dict[str, dict[str, float]] = defaultdict(dict)
    arrays = []
    for piece in pieces:
        names = [spelt.setdefault(name_key(name), name) for name in piece.data["station"].values]
        if len(set(names)) < len(names):
            raise HydrodaskError(f"{piece.place}: two stations have one name. Rename one of them.")
        for axis in {"lat", "lon"} & set(piece.data.coords):
            positions[axis] |= dict(zip(names, piece.data[axis].values, strict=True))
        arrays.append(piece.data.reset_coords(drop=True).assign_coords(station=names))
    names = list(spelt.values())
    coords = {
        axis: ("station", [known.get(name, np.nan) for name in names])
        for axis, known in sorted(positions.items())
    }
    return [
        replace(piece, data=array.reindex(station=np.array(names, object)).assign_coords(coords))
        for piece, array in zip(pieces, arrays, strict=True)
    ]


def _padded(pieces: list[Piece]) -> list[Piece]:
    """With every lead and member. Among ensembles, a file with no members is one member."""
    labels = {
        dim: reduce(np.union1d, found, found[0])
        for dim in ("lead", "member")
        if (found := [piece.data[dim].values for piece in pieces if dim in piece.data.dims])
    }
    padded = []
    for piece in pieces:
        data = piece.data
        if "member" in labels and "member" not in data.dims:
            data = data.expand_dims(member=labels["member"][:1], axis=2)
        padded.append(replace(piece, data=data.reindex(labels)))
    return padded


def _merged(pieces: list[Piece], starts: list[int]) -> xr.DataArray:
    """Files may share a start if they hold other parts of it, or the same values."""
    data, *others = (piece.data.sel(start=starts) for piece in pieces)
    for other in others:
        differs = (abs(data - other) > _SAME_MM).any(data.dims[1:]).compute(scheduler="synchronous")
        if differs.any():
            start = np.datetime64(int(starts[np.argmax(differs.values)]), "M")
            raise HydrodaskError(
                f"{listed(piece.place for piece in pieces)} hold different values for the start "
                f"{start}. Keep one file for each start, and read each model apart."
            )
        data = data.fillna(other)
    return data
