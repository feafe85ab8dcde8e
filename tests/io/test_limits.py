"""Past a limit there is one message, with the file, the figure and a remedy.

benchmarks/crashes.py tries outlines of millions of vertices.
"""

import tomllib

import numpy as np
import pyogrio
import pytest
import shapely

import hydrodask as hd
from hydrodask.io import limits
from hydrodask.io.toml_text import parse_toml
from tests.support import write_polygons

NESTINGS = {
    "arrays": lambda depth: "a = " + "[" * depth + "]" * depth,
    "inline tables": lambda depth: "a = " + "{a = " * depth + "1" + "}" * depth,
    "dotted keys": lambda depth: "a" + ".a" * depth + " = 1",
    "quoted keys": lambda depth: "a" + " . 'a.b'" * depth + " = 1",
    "a header": lambda depth: "[a" + ".a" * (depth - 1) + "]",
    "a header of an array": lambda depth: "[[a" + ".a" * (depth - 2) + "]]",
    "pasted quotes": lambda depth: "name = \u201cx\u201d\na = " + "[" * depth + "]" * depth,
}


@pytest.mark.parametrize("nested", NESTINGS.values(), ids=NESTINGS)
def test_a_job_file_that_is_nested_too_deeply(cli, nested, tmp_path):
    job = tmp_path / "job.toml"
    job.write_text("# A job\n" + nested(2000), encoding="utf-8")
    said = cli("run", job, status=2).err
    assert said.startswith(f"Error: {job}, line ")
    assert "levels of nesting; the limit is 32. " in said

    job.write_text(nested(33), encoding="utf-8")
    assert "33 levels of nesting" in cli("run", job, status=2).err
    job.write_text(nested(32), encoding="utf-8")
    assert "nesting" not in cli("run", job, status=2).err.replace(str(job), "")


def test_ways_of_nesting_add_up(cli, tmp_path):
    job = tmp_path / "job.toml"
    job.write_text("data = " + ("{a" + ".a" * 29 + " = ") * 30 + "1" + "}" * 30)
    assert "under 'data': 900 levels" in cli("run", job, status=2).err


@pytest.mark.parametrize(("flag", "name"), [("--model", ""), ("--guidance", "seas5=")])
@pytest.mark.parametrize("way", ["arrays", "inline tables", "dotted keys"])
def test_a_flag_that_is_nested_too_deeply(cli, flag, name, way, tmp_path):
    value = name + "{" + NESTINGS[way](2000) + "}"
    said = cli("forecast", "rain.csv", "-o", tmp_path / "out.csv", flag, value, status=2).err
    assert said.startswith(f"Error: {flag}: 2,00")
    assert "levels of nesting" in said


def test_brackets_and_dots_in_text_are_no_nesting():
    noise = "[{a." * 50 + "a." * 50
    text = (
        f"# {noise}\n"
        f'basic = "\\"{noise}"\n'
        f"literal = ['C:\\', '{noise}']\n"
        f'long = ["""\n\\"""{noise}\n"""", "{noise}"]\n'
        f"long_literal = '''\n'{noise}\n'''\n"
        f'"{noise}" = [{"[1.5], " * 50}]\n'
    )
    assert parse_toml(text, "job.toml") == tomllib.loads(text)


def test_a_huge_file_is_no_job_file(cli, tmp_path):
    with (tmp_path / "rain.nc").open("wb") as file:
        file.truncate(10_000_001)
    said = cli("run", tmp_path / "rain.nc", status=2).err
    assert "rain.nc: 10,000,001 bytes; the limit is 10,000,000. Give a job file" in said


def write_outlines(path):
    """The second has 70 vertices: in two parts, of which one has a hole."""
    ring = shapely.Point(110, -7).buffer(1, quad_segs=8).exterior
    hole = shapely.Point(110, -7).buffer(0.5, quad_segs=8).exterior
    islet = shapely.Polygon([(112, -7), (113, -7), (113, -6)])
    shapes = [
        shapely.MultiPolygon([shapely.box(100, 0, 101, 1)]),
        shapely.MultiPolygon([shapely.Polygon(ring, [hole]), islet]),
    ]
    if path.suffix == ".geojson":
        return write_polygons(path, zip("ab", shapes, strict=True))
    names = np.array(["a", "b"], object)
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        [names],
        ["name"],
        geometry_type="MultiPolygon",
        crs="EPSG:4326",
    )
    return path


@pytest.mark.parametrize("name", ["a.geojson", "a.shp", "a.gpkg"])
def test_an_outline_with_too_many_vertices(name, tmp_path, monkeypatch):
    file = write_outlines(tmp_path / name)
    monkeypatch.setattr(limits, "OUTLINE_VERTICES", 70)
    assert hd.read_basins(file).names == ("a", "b")
    monkeypatch.setattr(limits, "OUTLINE_VERTICES", 69)
    with pytest.raises(hd.HydrodaskError, match=f"{name}, outline 2: 70 vertices.* 69. Simplify"):
        hd.read_basins(file)


def test_geojson_is_counted_before_it_is_parsed(tmp_path, monkeypatch):
    file = write_outlines(tmp_path / "a.geojson")
    file.write_text(file.read_text()[:-1])
    monkeypatch.setattr(limits, "OUTLINE_VERTICES", 69)
    with pytest.raises(hd.HydrodaskError, match="70 vertices"):
        hd.read_basins(file)


def test_gdals_own_limit_is_lifted_and_put_back(tmp_path):
    """Set this low, it refuses a small outline as by default it refuses a coastline."""
    file = write_polygons(tmp_path / "a.geojson", [("a", shapely.Point(110, -7).buffer(1, 5000))])
    pyogrio.set_gdal_config_options({"OGR_GEOJSON_MAX_OBJ_SIZE": "1"})
    try:
        assert hd.read_basins(file).names == ("a",)
        assert pyogrio.get_gdal_config_option("OGR_GEOJSON_MAX_OBJ_SIZE") == 1
    finally:
        pyogrio.set_gdal_config_options({"OGR_GEOJSON_MAX_OBJ_SIZE": None})


def test_a_huge_file_of_outlines(tmp_path):
    with (tmp_path / "world.gpkg").open("wb") as file:
        file.truncate(limits.TABLE_BYTES + 1)
    with pytest.raises(hd.HydrodaskError, match=r"2,000,000,001 bytes.*only your region's"):
        hd.read_basins(tmp_path / "world.gpkg")
