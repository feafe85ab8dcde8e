"""The Word file and the images, which are both made from the page's HTML. All is synthetic."""

import base64
import io
import re
import sys
from functools import partial

import docx
import numpy as np
import pytest
import resvg_py
import shapely
from docx.enum.text import WD_ALIGN_PARAGRAPH
from PIL import Image

import hydrodask as hd
from hydrodask.cli.main import main
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.locks import always_held
from hydrodask.reports.bulletin import regions
from hydrodask.reports.bulletin.office import figures, raster
from hydrodask.reports.bulletin.office.images import page_images, slug
from hydrodask.reports.bulletin.office.word import as_docx
from hydrodask.reports.bulletin.options import PageOptions
from hydrodask.reports.chart import colour_swatch, legend
from hydrodask.workflow.delivery import deliver
from hydrodask.workflow.destination import Destination
from hydrodask.workflow.jobs import bulletin
from hydrodask.workflow.products import Products
from tests import s3
from tests.support import series, write_polygons

JOB = """
data = { files = "rain.csv", stations = "stations.csv" }
basins.file = "basins.geojson"
spi.scales = [3]
forecast = { model = "climatology", horizon = 3, members = 20 }
[bulletin]
track_record = false
"""
MAP = f"""
<svg class="defs"><defs>
<path id="shape" d="M0 0H50V50H0Z"/><g id="all"><use href="#shape"/></g><path id="unused"/>
<pattern id="dots" width="4" height="4" viewBox="0 0 1 1" patternUnits="userSpaceOnUse">
<rect width="1" height="1" fill="#00f"/></pattern></defs></svg>
<figure><figcaption>Rain &amp; more</figcaption>
<svg class="map" viewBox="0 0 100 50"><use href="#all" fill="#f00"/></svg>
{legend([("No skill", colour_swatch("url(#dots)")), ("Pacific", "<text>1</text>")])}</figure>
"""


def write_job(folder, keys):
    rain = np.random.default_rng(0).gamma(4, 40, (300, 2)).round()
    series(rain).to_pandas().to_csv(folder / "rain.csv")
    (folder / "stations.csv").write_text("station,lat,lon\ns0,-7.1,110.1\ns1,-7.1,110.3\n")
    west = shapely.box(110, -7.2, 110.2, -7)
    east = shapely.box(110.2, -7.2, 110.4, -7)
    write_polygons(folder / "basins.geojson", [("../São\x01José", west), ("East & <b>", east)])
    (folder / "job.toml").write_text(JOB + keys)
    return folder / "job.toml"


def page(body):
    return f"<html><head><title>Bulletin</title></head><body>{body}</body></html>"


def word(body):
    return docx.Document(io.BytesIO(as_docx(page(body), PageOptions())))


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))


def share_of(colour, png):
    return (pixels(png) == colour).all(axis=2).mean()


@pytest.fixture
def small_images(monkeypatch):
    monkeypatch.setattr(figures, "_CHART_ZOOM", 0.3)
    monkeypatch.setattr(figures, "_MAP_ZOOM", 0.3)


@pytest.mark.usefixtures("small_images")
def test_a_job_writes_the_brief_and_an_image_of_every_figure(tmp_path, capsys):
    Image.new("CMYK", (60, 30)).save(tmp_path / "logo.jpg")
    keys = 'docx = true\nimages = true\nannex = false\nlanguage = "id"\nlogo = "logo.jpg"'
    assert main(["run", str(write_job(tmp_path, keys))]) == 0
    summary = capsys.readouterr().out
    assert len(re.findall(r"\bimages\b", summary)) == 1
    assert ".png" not in summary

    (out,) = (tmp_path / "out").glob("2*")
    html = (out / "bulletin.html").read_text("utf-8")
    names = [file.name for file in (out / "images").iterdir()]
    assert len(names) == html.count("<figure")
    assert all(re.fullmatch(r"\d{3}[a-z0-9-]+\.png", name) for name in names)
    assert sum("-sao-jose-" in name for name in names) >= 3

    document = docx.Document(out / "bulletin.docx")
    section = document.sections[0]
    assert (round(section.page_width.mm), round(section.page_height.mm)) == (210, 297)
    assert document.styles.element.xpath("//w:docDefaults//w:lang/@w:val") == ["id-ID"]
    assert [each.style.name for each in document.paragraphs].count("Heading 1") == 1
    logo, *pictures = document.inline_shapes
    assert logo.width / logo.height == pytest.approx(2)
    assert 2 <= len(pictures) < len(names)
    first_cells = {row.cells[0].text for table in document.tables for row in table.rows}
    assert {"../São José", "East & <b>"} <= first_cells


@pytest.mark.usefixtures("small_images")
def test_the_charts_on_the_regions_pages_get_images_too(tmp_path, monkeypatch):
    monkeypatch.setattr(regions, "MOST_CARDS", 1)
    out = hd.run(write_job(tmp_path, "images = true"))
    assert len(list(out.glob("images/basins-01-*-sao-jose-*.png"))) >= 3
    assert len(list(out.glob("images/basins-02-*-east-b-*.png"))) >= 3


def test_text_keeps_its_order_its_styles_and_its_lines():
    document = word("""
        <nav><a href="#x">Menu</a></nav><script>a < b</script><style>p {}</style>
        <section><h2>How much?</h2><p class="headline">Half</p>
        <div class="pushes"><span>Pacific</span><svg><title>0.3</title></svg></div></section>
        <div class="scripted"><p>Search</p><input></div><p hidden>Nothing</p>
        <aside><p> One  <b> two </b> <a href="#x">three</a><br>\nfour\nfive\n</p></aside>
        <div><b>Loose</b>\n text<ul><li>Point</li></ul></div>
        <div class="signature"><p>Head</p><p class="space"></p><p>Ani</p></div>""")
    assert [(each.style.name, each.text) for each in document.paragraphs] == [
        ("Heading 2", "How much?"),
        ("Headline", "Half"),
        ("Normal", "One two three\nfour\nfive"),
        ("Normal", "Loose text"),
        ("List Bullet", "Point"),
        ("Signature", "Head"),
        ("Signature", ""),
        ("Signature", "Ani"),
    ]
    assert [run.text for run in document.paragraphs[2].runs if run.bold] == ["two "]
    assert document.styles["Signature"].paragraph_format.alignment == WD_ALIGN_PARAGRAPH.RIGHT
    assert document.paragraphs[-2].paragraph_format.space_before.mm > 15


def test_a_table_keeps_its_merged_cells_and_the_colours_of_its_alerts():
    (table,) = word("""
        <style>.badge.likely, .badge.other { background: #c44e06; color: #fff; }</style>
        <table><thead><tr><th rowspan="2">Name</th><th colspan="2">Flow</th></tr>
        <tr><th>Alert</th><th>Chance</th></tr></thead>
        <tr><td>Weir</td><td><span class="badge likely">Likely</span></td><td>61%</td></tr>
        </table>""").tables
    assert [[cell.text for cell in row.cells] for row in table.rows] == [
        ["Name", "Flow", "Flow"],
        ["Name", "Alert", "Chance"],
        ["Weir", "Likely", "61%"],
    ]
    assert table.cell(2, 1)._tc.xpath(".//w:shd/@w:fill") == ["C44E06"]
    assert len(table._tbl.xpath(".//w:tblHeader")) == 2
    assert sum(column.width.mm for column in table.columns) == pytest.approx(174, abs=0.1)


def test_an_image_has_its_title_its_shared_shapes_and_its_key():
    ((name, picture),) = page_images(page(MAP), ["Synthetic"]).items()
    assert name == "001-rain-more.png"
    texts = re.findall(r"<text x[^>]*>([^<]*)", picture.svg)
    assert texts == ["Rain &amp; more", "No skill", "Pacific", "Bulletin", "Synthetic"]
    assert "unused" not in picture.svg
    png = picture.png()
    assert share_of((255, 0, 0), png) > 0.3
    assert share_of((0, 0, 255), png) > 0.001
    title = pixels(png)[:70]
    assert (title.max(axis=2) < 100).mean() > 0.01


@pytest.mark.parametrize(
    ("name", "expected"),
    [("..\\..//Ceará:1", "ceara-1"), ("长江", ""), ("x" * 300, "x" * 32), ("Straße", "strasse")],
)
def test_no_name_acts_as_a_path(name, expected):
    assert slug(name) == expected


def test_an_svg_logo_keeps_its_text_and_shows_no_other_file(tmp_path):
    Image.new("RGB", (9, 9), "red").save(tmp_path / "other.png")
    svg = f"""<svg xmlns="http://www.w3.org/2000/svg" width="40mm" height="10mm">
        <rect width="100%" height="100%" fill="#fff"/>
        <image width="30" height="30" href="{tmp_path / "other.png"}"/>
        <text x="40" y="30" font-size="30" font-family="Unknown" fill="#00f">BWS</text></svg>"""
    png = raster.logo_png(f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}")
    assert share_of((0, 0, 255), png) > 0.02
    assert share_of((255, 0, 0), png) == 0


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(bulletin, "make_outlook", lambda *_: pytest.fail("The work began."))
    raster._installed_font.cache_clear()
    yield
    raster._installed_font.cache_clear()


@pytest.mark.usefixtures("no_work")
class TestRefusedBeforeAnyWork:
    @pytest.mark.parametrize(("key", "library"), [("docx", "docx"), ("images", "resvg_py")])
    def test_a_missing_library(self, tmp_path, monkeypatch, key, library):
        monkeypatch.setitem(sys.modules, library, None)
        with pytest.raises(hd.HydrodaskError, match=f"{key} needs hydrodask's 'office' extra"):
            hd.run(write_job(tmp_path, f"{key} = true"))

    def test_a_machine_with_no_fonts(self, tmp_path, monkeypatch):
        fontless = partial(resvg_py.svg_to_bytes, skip_system_fonts=True)
        monkeypatch.setattr(resvg_py, "svg_to_bytes", fontless)
        with pytest.raises(hd.HydrodaskError, match="needs a font"):
            hd.run(write_job(tmp_path, "images = true"))

    @pytest.mark.parametrize("content", [b"\x89PNG cut short", b"<svg cut short"])
    def test_a_damaged_logo(self, tmp_path, content):
        (tmp_path / "logo").write_bytes(content)
        with pytest.raises(hd.HydrodaskError, match="logo is damaged"):
            hd.run(write_job(tmp_path, 'docx = true\nlogo = "logo"'))


def test_a_folder_is_replaced_whole_on_object_storage(monkeypatch):
    with s3.moto(monkeypatch):
        destination = Destination(Location.parse("s3://drought/out"), to_file=False)
        folder = destination.work / "images"
        for names in (["a.png", "b.png"], ["b.png", "c.png"]):
            folder.remove()
            for name in names:
                (folder / name).write(name)
            products = Products(folders={"images": folder}, subfolder="2020-01")
            deliver(destination, products, (), always_held)
        assert set((destination.output / "2020-01").sizes()) == {"images/b.png", "images/c.png"}
