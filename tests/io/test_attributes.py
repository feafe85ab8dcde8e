"""A file of areas' attributes keep their values. Each expected value is the one that was saved."""

import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pyogrio
import pytest
import shapely

from hydrodask import HydrodaskError
from hydrodask.io.basins import read_features
from hydrodask.io.storage.locations import Location

BOXES = shapely.box([0, 1], 0, [1, 2], 1)
# The first whole number that a float cannot hold.
BIG = 2**53 + 1


def attributes(path):
    """Return them as JSON text, in which 1, 1.0 and true all differ."""
    found = read_features(Location.parse(path), None).attributes
    return json.dumps({name: values.tolist() for name, values in found.items()})


def save(path, fields, **options):
    pyogrio.raw.write(
        path,
        shapely.to_wkb(BOXES),
        list(map(np.asarray, fields.values())),
        list(fields),
        geometry_type="Polygon",
        crs="EPSG:4326",
        **options,
    )


def test_geojson_keeps_every_value_and_name(tmp_path):
    columns = {
        "big": [BIG, None],
        "huge": [10**30, 1],
        "mixed": [1, "007"],
        "number": [1, 1.0],
        "flag": [True, None],
        "day": ["2020/01/31", "1500-02-03"],
        "time": ["2020-01-31T07:00:00+07:00", "2020-01-31T00:00:00Z"],
        "list": [[1, 2], [3, 4]],
        "object": [{"a": [1, None]}, {}],
        "empty": [None, None],
        'Luas "km²"/2': ["", " =1 "],
        "Name": ["a", "b"],
        "NAME": ["c", "d"],
        "coordinates": [[110.5, -7], [[1], 'a":']],
        "outlet": [{"coordinates": [[1], "a"]}, '"coordinates": [1]}'],
    }
    features = [
        {
            "type": "Feature",
            "id": 9 - row,
            "properties": {name: values[row] for name, values in columns.items()},
            "geometry": box.__geo_interface__,
        }
        for row, box in enumerate(BOXES)
    ]
    features[1]["properties"]["late"] = 0
    path = tmp_path / "a.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [None, *features]}))
    assert attributes(path) == json.dumps({"id": [9, 8], **columns, "late": [None, 0]})


def collection(members, **more):
    features = [
        {"type": "Feature", "properties": {}, "geometry": box.__geo_interface__, **own}
        for box, own in zip(BOXES, members, strict=True)
    ]
    return {"type": "FeatureCollection", **more, "features": features}


@pytest.mark.parametrize("layout", [{}, {"indent": 2, "sort_keys": True}])
def test_each_outline_stays_with_its_attributes(tmp_path, layout):
    path = tmp_path / "a.geojson"
    path.write_text(json.dumps(collection([{"id": 9}, {"id": 2}]), **layout))
    features = read_features(Location.parse(path), None)
    found = dict(zip(features.attributes["id"], features.shapes, strict=True))
    assert found == {9: BOXES[0], 2: BOXES[1]}


def test_a_feature_whose_type_comes_after_a_long_outline_is_read(tmp_path):
    circle = shapely.Point(110, -7).buffer(1, 100)
    feature = {"bbox": circle.bounds, "geometry": circle.__geo_interface__, "type": "Feature"}
    (tmp_path / "a.geojson").write_text(json.dumps(feature))
    assert read_features(Location.parse(tmp_path / "a.geojson"), None).shapes[0] == circle


def test_a_slip_among_the_vertices_is_refused_with_its_place(tmp_path):
    text = json.dumps(collection([{}, {}])).replace("[2.0, 1.0]", "[2.0 1.0]")
    (tmp_path / "a.geojson").write_text(text)
    with pytest.raises(HydrodaskError, match=f"not GeoJSON.*char {text.index('2.0 1.0') + 4}"):
        attributes(tmp_path / "a.geojson")


def test_a_collection_of_several_layers_is_not_read_in_part(tmp_path):
    kinds = [{"featureType": "basins"}, {"featureType": "districts"}]
    document = collection(kinds, conformsTo=["[ogc-json-fg-1-0.1:core]"])
    (tmp_path / "a.json").write_text(json.dumps(document))
    with pytest.raises(HydrodaskError, match="has the layers basins, districts"):
        attributes(tmp_path / "a.json")


def test_a_geopackage_keeps_its_types_where_values_are_missing(tmp_path):
    path = tmp_path / "a.gpkg"
    save(path, {"row": [1, 2]}, layer_options={"SPATIAL_INDEX": "NO", "FID": "OBJECTID"})
    time = "2020-01-31T07:00:05+07:00"
    columns = {  # The type, the value that is saved, and its form in JSON.
        "small": ("INTEGER", 7, 7),
        "big": ("INTEGER", BIG, BIG),
        "flag": ("BOOLEAN", 1, True),
        "day": ("DATE", "2020-01-31", "2020-01-31"),
        "time": ("DATETIME", time, time),
        "single": ("FLOAT", 0.1, 0.1),
        "double": ("REAL", 1e300, 1e300),
        "bytes": ("BLOB", b"foo", "Zm9v"),  # From RFC 4648.
        "never": ("DATETIME", None, None),
    }
    with closing(sqlite3.connect(path)) as database, database:
        for name, (kind, value, _) in columns.items():
            database.execute(f"ALTER TABLE a ADD {name} {kind}")
            database.execute(f"UPDATE a SET {name} = ? WHERE row = 2", [value])
    expected = {name: [None, value] for name, (*_, value) in columns.items()}
    assert attributes(path) == json.dumps({"OBJECTID": [1, 2], "row": [1, 2], **expected})


@pytest.mark.parametrize("is_zipped", [False, True])
def test_a_shapefile_keeps_wide_numbers_dates_and_accents(tmp_path, is_zipped):
    (tmp_path / "shape").mkdir()
    path = tmp_path / "shape/a.shp"
    days = np.array(["2020-01-31", "NaT"], "datetime64[D]")
    fields = {"código": [2**62 + 1, 0], "day": days, "río": np.array(["São", "b"], object)}
    save(path, fields, field_mask=[np.array([False, True])] * 3)
    path.with_suffix(".cpg").unlink()
    if is_zipped:
        path = shutil.make_archive(tmp_path / "a", "zip", path.parent)
    expected = {"código": [2**62 + 1, None], "day": ["2020-01-31", None], "río": ["São", None]}
    assert attributes(path) == json.dumps(expected)
