"""What the maps draw, measured in their own SVG and in a browser."""

import base64
import io
import itertools
import json
import re
from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr
from PIL import Image, ImageColor

from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.predictors.ocean_patterns import LATITUDES, LONGITUDES
from hydrodask.core.basins import Basins
from hydrodask.core.errors import HydrodaskError
from hydrodask.io.basins import read_land
from hydrodask.io.storage.locations import Location
from hydrodask.models.predictors.ocean import OCEAN_PATTERNS
from hydrodask.reports.bulletin import palette
from hydrodask.reports.bulletin.ocean_map import ocean_drawing
from hydrodask.reports.language import LANGUAGES
from hydrodask.reports.language.words import Words
from hydrodask.reports.map_marks import Lettering
from hydrodask.reports.maps import Atlas, Land
from tests.support import grid, write_polygons

NO_SITES = np.empty((0, 2))


def drawn(atlas):
    return ElementTree.fromstring(atlas.definitions())


def tiles(count):
    side = 4 / count
    corners = itertools.product(np.arange(count) * side, repeat=2)
    return tuple(shapely.box(x, y, x + side, y + side) for x, y in corners)


@pytest.mark.parametrize(
    "box",
    [(110, -8, 113, -6), (-41, -8, -37, -3), (15, 68, 25, 71), (-73, -55, -72, -45),
     (7, 46, 7.02, 46.01), (178, -18, 182, -16)],
)  # fmt: skip
def test_the_scale_bar_is_as_long_as_the_geodesic(box):
    west, south, east, north = box
    svg = drawn(Atlas("a", (shapely.box(*box),), NO_SITES))
    steps = re.findall(r"-?\d+", svg.find(".//*[@id='a0']").get("d"))[2:]
    degrees_per_pixel = (east - west) / np.abs(np.array(steps[::2], float)).max()
    bar = svg.find(".//*[@class='scale']")
    length = float(re.search(r"h([\d.]+)", bar.find("path").get("d"))[1]) * degrees_per_pixel
    middle = (south + north) / 2
    metres = pyproj.Geod(ellps="WGS84").inv(0, middle, length, middle)[2]
    assert float(bar.find("text").text.split()[0]) == pytest.approx(metres / 1000, rel=0.01)
    assert ("\N{DEGREE SIGN}" in bar.find("text").text) == (abs(middle) > 49)


def test_coordinates_stand_where_they_belong():
    gauge = shapely.Point(-39, -5)
    svg = drawn(Atlas("a", (gauge, shapely.box(-41.3, -7.6, -37.2, -2.9)), NO_SITES))
    x, y = map(int, re.findall(r"-?\d+", svg.find(".//*[@id='a0']").get("d"))[:2])
    texts = {text.text: text for text in svg.iter("text")}
    assert float(texts["39°W"].get("x")) == pytest.approx(x, abs=21)
    # Latitudes are turned on their side.
    assert -float(texts["5°S"].get("x")) == pytest.approx(y, abs=21)
    words = Words("id")
    lettering = Lettering(words.tick, words.labels("maps.compass"))
    assert [lettering.latitude(-7.5), lettering.longitude(181), lettering.longitude(180)] == [
        "7,5°LS",
        "179°BB",
        "180°",
    ]


@pytest.mark.parametrize("points", [False, True])
def test_names_stay_text_and_apart(visit, tmp_path, points):
    shapes = tuple(shapely.centroid(tiles(6))) if points else tiles(6)
    kinds = ["WAWOMMAW", "<b>&Hulu", "Bengawan Solo", "長江流域", "Ili"]
    atlas = Atlas("a", shapes, NO_SITES, [kinds[n % 5] for n in range(36)])
    # Out of the definitions, so that the browser lays them out.
    names = ElementTree.tostring(drawn(atlas).find(".//*[@id='anames']"), "unicode")
    (tmp_path / "map.html").write_text(f'<meta charset="utf-8"><svg>{names}</svg>', "utf-8")
    found = visit(tmp_path / "map.html").eval_on_selector_all(
        "text",
        "all => all.map(t => { const b = t.getBBox(); "
        "return [t.textContent, b.x, b.y, b.x + b.width, b.y + b.height]; })",
    )
    assert len(found) > 5
    assert "<b>&Hulu" in {name for name, *_ in found} <= set(kinds)
    boxes = [shapely.box(*box) for _, *box in found]
    assert not any(a.intersects(b) for a, b in itertools.combinations(boxes, 2))


def test_thousands_of_basins_add_no_marks():
    atlas = Atlas("a", tiles(50), NO_SITES, [f"Basin {n}" for n in range(2500)])
    assert len(list(drawn(atlas).iter("text"))) < 15
    assert "<text" not in atlas.draw_areas("Map", ["red"] * 2500)


def test_a_picture_has_each_shape_where_it_lies():
    core, ring = shapely.box(1, 1, 2, 2), shapely.box(0, 0, 4, 3)
    shapes = (core, ring - core - shapely.box(3, 1, 3.5, 2), shapely.Point(5, 2.5))
    atlas = Atlas("a", shapes, NO_SITES)
    address = atlas.paint(np.array([2, 0, 1]), ["red", "green", "blue"])
    image = Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))).convert("RGBA")
    west, south, east, north = atlas.bounds

    def colour(lon, lat):
        across, down = (lon - west) / (east - west), (north - lat) / (north - south)
        return image.getpixel((int(across * image.width), int(down * image.height)))

    assert colour(1.5, 1.5) == (0, 0, 255, 255)
    assert colour(0.5, 2.5) == (255, 0, 0, 255)
    assert colour(5, 2.5) == (0, 128, 0, 255)
    assert colour(3.25, 1.5)[3] == colour(5, 0.5)[3] == 0


def test_land_is_where_a_grid_has_data():
    present = np.array([[0, 1, 1], [1, 0, 1]], bool)
    lat, lon = np.array([1.5, 0.5]), np.array([10.5, 11.5, 12.5])
    land = Land.from_grid(lat, lon, present)
    assert (shapely.contains_xy(land.shapes[0], *np.meshgrid(lon, lat)) == present).all()
    assert land.known == (10, 0, 13, 2)
    # A grid with no gaps may cover the sea too.
    assert Land.from_grid(lat, lon, np.ones((2, 3), bool)) is None


def test_a_land_layer_needs_no_names_and_may_count_longitude_otherwise(tmp_path):
    shape = shapely.to_geojson(shapely.box(-60, -20, -39, 0))
    file = tmp_path / "land.geojson"
    file.write_text(f'{{"type":"Feature","properties":{{"a":1,"b":2}},"geometry":{shape}}}')
    land = Land(read_land(Location.parse(file)))
    outlines = [
        drawn(Atlas("a", (shapely.box(x, -7, x + 4, -3),), NO_SITES, land=land))
        .find(".//*[@class='land']")
        .get("d")
        for x in (-41, 319)
    ]
    assert outlines[0] == outlines[1] != ""
    file.write_text('{"type":"LineString","coordinates":[[0,0],[1,1]]}')
    with pytest.raises(HydrodaskError, match="not a coastline"):
        read_land(Location.parse(file))


def ocean_layer(lat=-7):
    field = xr.DataArray(
        np.zeros((len(LATITUDES), len(LONGITUDES))),
        {"ocean_lat": LATITUDES, "ocean_lon": LONGITUDES},
    )
    field.loc[2.5, 212.5] = 2
    push = xr.DataArray(
        np.zeros((len(OCEAN_PATTERNS) + 1, 4, 2)),
        {"driver": ["guidance", *OCEAN_PATTERNS]},
        ("driver", "lead", "basin"),
    )
    push.loc["guidance"] = 1
    push.loc["central_pacific"] = [-0.3, 0]
    push.loc["atlantic_gradient"] = [0.1, 0]
    push.loc["east_pacific"] = [0, -0.9]
    shapes = shapely.box(110, lat, 112, lat + 2), shapely.box(112, lat, 112.1, lat + 0.1)
    variables = {
        "ocean_anomaly": field,
        "push": push,
        "drought_record": 0 * push[0].drop_vars("driver"),
    }
    coords = {"scale": [3], "time": [np.datetime64("2019-07-01", "ns")]}
    figures = xr.Dataset(variables, coords, {"period": "month"})
    return Layer(Basins(("a", "b"), ("Large", "Sliver"), shapes), figures, "basins", "basins")


def test_the_ocean_map_boxes_what_pushes_most_of_the_area():
    layer = ocean_layer()
    assert layer.drivers.patterns == ["central_pacific", "atlantic_gradient"]
    drawing, key = ocean_drawing(layer, "Ocean", Words("en"), NO_SITES)
    svg = ElementTree.fromstring(drawing)
    image = svg.find("image")
    pixels = np.array(
        Image.open(io.BytesIO(base64.b64decode(image.get("href").split(",")[1]))).convert("RGB")
    )
    ((row, column),) = np.argwhere((pixels == ImageColor.getrgb(palette.OCEAN[-1])).all(-1))
    x = (column + 0.5) / pixels.shape[1] * 360
    y = (row + 0.5) / pixels.shape[0] * float(image.get("height"))
    boxes = [
        [float(box.get(name)) for name in ("x", "y", "width", "height")]
        for box in svg.findall("rect[@fill='none']")
    ]
    # The warm cell is in Nino 3.4, and no box is cut by the map's edge.
    assert [0 < x - a < w and 0 < y - b < h for a, b, w, h in boxes] == [True, False, False]
    assert all(a + w <= 360 for a, _, w, _ in boxes)
    assert "Central Pacific" in key
    assert "north of the map" in ocean_drawing(ocean_layer(47), "Ocean", Words("en"), NO_SITES)[1]


@pytest.mark.parametrize("language", LANGUAGES)
def test_every_class_and_pattern_has_its_words(language):
    say = Words(language)
    assert len(say.labels("maps.rain_classes")) == len(palette.RAIN) == len(palette.RAIN_BREAKS) + 1
    assert len({say(f"maps.{name}") for name in OCEAN_PATTERNS}) == len(OCEAN_PATTERNS)


def test_alert_colours_darken_with_the_level():
    greys = [ImageColor.getcolor(colour, "L") for colour in palette.ALERT[3:]]
    assert len(greys) == 5
    assert np.diff(greys).max() <= -20


def test_a_job_draws_and_fingerprints_its_land(cli, tmp_path):
    grid(2, 3, 32).to_netcdf(tmp_path / "rain.nc")
    job = tmp_path / "job.toml"
    job.write_text(
        'data.files = "rain.nc"\nforecast.horizon = 1\n'
        'bulletin = { land = "coast.geojson", track_record = false }'
    )
    write_polygons(tmp_path / "coast.geojson", [("Elsewhere", shapely.box(0, 0, 1, 1))])
    assert "has no land in the region" in cli("run", job, status=2).err
    write_polygons(tmp_path / "coast.geojson", [("Java", shapely.box(105, -9, 110.2, -6))])
    cli("run", job)
    folder = tmp_path / "out/2012-12"
    assert '<path class="land" d="M' in (folder / "bulletin.html").read_text("utf-8")
    assert "coast.geojson" in str(json.loads((folder / "run.json").read_text())["inputs"])
