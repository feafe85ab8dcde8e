"""What keeps the pages of a large grid quick must not change what they show."""

from types import SimpleNamespace

import numpy as np
import pytest
import shapely
import xarray as xr
from jinja2 import DictLoader, Environment
from markupsafe import Markup

from hydrodask.core.sites import Sites
from hydrodask.reports.bulletin.area_table import Cell, Column
from hydrodask.reports.bulletin.map_sets import sites_around
from hydrodask.reports.cell_picture import CellPicture
from hydrodask.reports.escaping import cells
from hydrodask.reports.maps import Atlas
from hydrodask.reports.render import _CompiledTemplates

ROWS = 500
COLUMNS = 600


@pytest.fixture(scope="module")
def sites():
    """A synthetic grid in which each cell holds its own number."""
    numbers = np.arange(ROWS * COLUMNS).reshape(ROWS, COLUMNS)
    coords = {"lat": 20 - 0.05 * np.arange(ROWS), "lon": 100 + 0.05 * np.arange(COLUMNS)}
    sites = xr.Dataset({"status": (("lat", "lon"), numbers)}, coords)
    sites["status"].encoding["preferred_chunks"] = {"lat": 64, "lon": 64}
    return sites


def picture_around(shape, sites):
    atlas = Atlas("b", (shape,), np.empty((0, 2)))
    grid = Sites.from_array(sites["status"]).grid
    return CellPicture.from_grid(grid, atlas.bounds, atlas.frame_in_degrees)


def test_strips_hold_every_cell_of_a_picture_and_share_no_chunk(sites):
    picture = picture_around(shapely.box(101, -4, 129, 19), sites)
    strips = list(picture.strips(sites))
    assert len(strips) > 1
    xr.testing.assert_identical(xr.concat(strips, "lat"), picture.select(sites))
    chunks = [np.unique(strip["status"] // COLUMNS // 64) for strip in strips]
    assert (np.diff(np.concatenate(chunks)) > 0).all()


@pytest.mark.parametrize(
    "box", [(110, 5, 111, 6), (99, 19, 101, 21), (100, 5, 111, 6), (110, 40, 111, 41)]
)
def test_a_region_is_sent_fewer_cells_and_shows_the_same_ones(sites, box):
    shape = shapely.box(*box)
    region = SimpleNamespace(key="basins", areas=SimpleNamespace(geometries=(shape,)))
    around = sites_around(region, sites)
    assert around["status"].size < sites["status"].size
    shown = picture_around(shape, around).select(around)
    xr.testing.assert_identical(shown, picture_around(shape, sites).select(sites))


def test_a_page_is_drawn_whatever_has_become_of_the_compiled_templates(tmp_path):
    def draw(source, folder):
        compiled = _CompiledTemplates()
        compiled.directory = str(folder)
        loader = DictLoader({"page": source})
        return Environment(loader=loader, bytecode_cache=compiled).get_template("page").render()

    assert draw("{{ 1 + 1 }}", tmp_path / "missing") == "2"
    assert draw("{{ 1 + 1 }}", tmp_path) == "2"
    assert draw("{{ 1 + 2 }}", tmp_path) == "3"
    (file,) = tmp_path.iterdir()
    whole = file.read_bytes()
    for length in (0, 20, 40, len(whole) - 1):
        file.write_bytes(whole[:length])
        assert draw("{{ 1 + 2 }}", tmp_path) == "3"


def test_cells_that_are_escaped_once_stay_text():
    """Our own markup and a user's text may be equal as strings."""
    assert cells([Markup("<b>"), "<b>"], "td") == "<td><b></td><td>&lt;b&gt;</td>"
    column = Column("parent", "Parent", lambda area: Cell("A & B", 2, 'x"', notes=("<i>",)))
    assert column.cell_html(0) == (
        '<td class="parent" data-o="2"><span class="badge x&#34;">A &amp; B</span>'
        " <small>&lt;i&gt;</small></td>"
    )
