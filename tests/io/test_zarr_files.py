"""The files of a store are held to those that xarray and Zarr write for the same dataset."""

import json
import os

import dask.array as da
import numcodecs
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes
from zarr.codecs import BloscCodec

from hydrodask.core.errors import RunError
from hydrodask.io.storage import store
from hydrodask.io.storage.chunk_list import GROUP
from hydrodask.io.storage.conventions import with_cf_metadata
from hydrodask.io.storage.locations import Location
from tests.support import grid

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


def content(file):
    """JSON is given in one spelling, and numbers unpacked: Zarr's packing varies by version."""
    stored = file.read_bytes()
    if file.suffix == ".json":
        return json.dumps(json.loads(stored), sort_keys=True)
    is_blosc = stored[0] == 2
    return numcodecs.Blosc().decode(stored) if is_blosc else stored


def files_in(folder):
    return {file.relative_to(folder): content(file) for file in folder.rglob("*") if file.is_file()}


def xarray_keeps_booleans():
    memory = zarr.storage.MemoryStore()
    xr.Dataset({"is_dry": True}).to_zarr(memory, consolidated=False)
    return zarr.open_group(memory)["is_dry"].dtype == bool


def write_with_the_libraries(dataset, place, chunks):
    dataset = with_cf_metadata(dataset)
    encoding = {}
    for name, variable in dataset.variables.items():
        encoding[name] = {"chunks": chunks[name]} if name in chunks else {}
        if variable.dtype.kind in "fiub":
            encoding[name]["compressors"] = BloscCodec(cname="lz4", clevel=3, shuffle="shuffle")
        if variable.dtype.kind == "f":
            encoding[name]["fill_value"] = np.nan
            if name in dataset.dims:
                encoding[name]["_FillValue"] = None
    dataset.to_zarr(place.address, zarr_format=3, consolidated=False, encoding=encoding)


def test_a_store_is_the_one_that_the_libraries_write(tmp_path):
    rain = grid(4, 5, years=2).astype("float32").assign_attrs(period="month")
    rain[:, :3, :2] = np.nan  # A whole chunk, which is left out.
    dataset = xr.Dataset(
        {
            "rain": rain,
            "is_dry": rain < 50,
            "status": rain[0].notnull().astype("int8").assign_attrs(flag_values=np.arange(2)),
            "years": ((), np.uint16(2), {"mean": np.float32(0.5), "limit": np.nan}),
            "model": ((), "naive"),
            "zeros": ("basin", np.zeros(3)),
            "swapped": ("basin", np.arange(3, dtype=">i4")),
            "marked": ("basin", [1.0, 2.0, 3.0], {"_FillValue": -9.0}),
            "remark": ("basin", ["", "", "seco"]),
            "transposed": (("basin", "member"), np.array([list("abc"), list("def")]).T),
            "empty": ("lead", np.zeros(0)),
        },
        {
            "basin": ["Ceará", "", "Solo"],
            "area": ("basin", [1.5, np.nan, 3]),
            "unused": ("member", [1, 2]),
        },
        {"scales": (1, 3), "members": np.int64(20)},
    )
    if not xarray_keeps_booleans():  # An older one stores them as int8.
        dataset["is_dry"] = dataset.is_dry.astype("int8")
    chunks = {"rain": (24, 3, 2), "is_dry": (10, 4, 5), "remark": (2,), "empty": (1,)}
    ours = Location.parse(tmp_path / "ours")
    store.write_layout(dataset, ours, chunks)
    store.mark_complete(ours)

    theirs = Location.parse(tmp_path / "theirs")
    write_with_the_libraries(dataset, theirs, chunks)
    (theirs / GROUP / "zarr.json").write((ours / GROUP / "zarr.json").read())
    zarr.open_group(theirs.address, mode="r+").attrs[store.COMPLETE_KEY] = 1
    zarr.consolidate_metadata(theirs.address)

    xr.testing.assert_identical(xr.open_zarr(ours.address), xr.open_zarr(theirs.address))
    assert files_in(ours.path) == files_in(theirs.path)

    expected = store.open_input_store(theirs)
    xr.testing.assert_identical(store.open_store(theirs), expected)
    assert store.open_store(theirs).dtypes == expected.dtypes
    xr.testing.assert_identical(store.open_lazily(theirs).compute(), expected)


def indexers(size):
    index = st.integers(-size, size - 1)
    return index | st.slices(size) | st.lists(index, min_size=1, max_size=4)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(data=st.data(), shape=array_shapes(max_dims=3, max_side=6))
def test_any_part_of_a_stored_array_is_that_of_one_in_memory(tmp_path_factory, data, shape):
    chunk_shape = data.draw(st.tuples(*[st.integers(1, 7)] * len(shape)))
    rain = xr.DataArray(np.arange(np.prod(shape), dtype=float).reshape(shape))
    rain[:2] = np.nan
    key = {dim: data.draw(indexers(size)) for dim, size in rain.sizes.items()}
    place = Location.parse(tmp_path_factory.mktemp("store"))
    store.write_layout(xr.Dataset({"rain": rain}), place, {"rain": chunk_shape})
    store.mark_complete(place)
    found = store.open_store(place)["rain"].isel(key).values
    np.testing.assert_array_equal(found, rain.isel(key).values, strict=True)


def test_sites_far_apart_are_read_without_the_chunks_between(tmp_path):
    place = Location.parse(tmp_path)
    rain = xr.DataArray(np.arange(36.0).reshape(6, 6), dims=("y", "x"))
    store.write_layout(xr.Dataset({"rain": rain}), place, {"rain": (2, 2)})
    store.mark_complete(place)
    (tmp_path / "rain/c/1/1").write_bytes(b"unreadable")
    corners = {"y": ("site", [5, 0]), "x": ("site", [0, 5])}
    assert store.open_store(place)["rain"].isel(corners).values.tolist() == [30, 5]


@pytest.mark.parametrize(("stated", "computed"), [("f4", "f8"), ("f8", "f4")])
def test_lazy_values_are_stored_in_the_type_that_the_store_states(tmp_path, stated, computed):
    values = da.arange(4, dtype=computed).map_blocks(np.copy, meta=np.empty(0, stated))
    store.write_store(xr.Dataset({"rain": ("basin", values)}), Location.parse(tmp_path))
    found = xr.open_zarr(tmp_path)["rain"].values
    np.testing.assert_array_equal(found, np.arange(4, dtype=stated), strict=True)


def test_a_chunk_that_is_cut_short_is_refused(tmp_path):
    place = Location.parse(tmp_path)
    store.write_store(xr.Dataset({"rain": ("basin", np.arange(99.0))}), place)
    chunk = tmp_path / "rain/c/0"
    chunk.write_bytes(chunk.read_bytes()[:-1])
    with pytest.raises(RunError, match="rain/c/0 is cut short"):
        store.open_store(place).load()


def test_a_store_with_an_unreadable_array_is_not_marked_complete(tmp_path, monkeypatch):
    place = Location.parse(tmp_path)
    store.write_layout(xr.Dataset({"rain": 1.0, "status": 1}), place, {})
    scandir = os.scandir

    def refuse_rain(folder):
        if str(folder).endswith("rain"):
            raise PermissionError(folder)
        return scandir(folder)

    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", refuse_rain)
        with pytest.raises(PermissionError):
            store.mark_complete(place)
    assert zarr.open_group(place.address).attrs[store.COMPLETE_KEY] is False


def test_the_sizes_of_a_folders_files_are_those_that_fsspec_finds(tmp_path):
    folder = Location.parse(tmp_path)
    for size, name in enumerate(("a/c/0", "a.b", "a/zarr.json", ".hidden")):
        (folder / name).write("x" * size)
    (tmp_path / "empty").mkdir()
    for link, target in {"to file": "a.b", "to folder": "a", "to nothing": "gone"}.items():
        (tmp_path / link).symlink_to(target)
    found = folder.fs.find(folder.address, detail=True)
    start = len(tmp_path.as_posix()) + 1
    expected = [(name[start:], info["size"]) for name, info in found.items()]
    assert list(folder.sizes().items()) == expected
