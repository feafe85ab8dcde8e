"""Four bulletins in a row, as a reader meets them. The rain is synthetic."""

import re

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from pypdf import PdfReader

import hydrodask as hd
from hydrodask.reports.language.words import Words
from tests.support import grid, write_polygons

WIDTHS = {"West": 3, "Middle": 2, "East": 1}
JOB = """
data.files = "rain.nc"
basins.file = "basins.geojson"
spi.scales = [3]
forecast = { horizon = 4, members = 40 }
[bulletin]
issued = 2013-01-07
advice = { watch = "Check the <gates>.", very_likely = "Ration water.", none = "Carry on." }
signature = { place = "Surakarta", role = "Head of office", name = "(name)", number = "NIP 1" }
"""
# Names of periods and of the index, and the drought line, are not figures.
NO_FIGURE = r"\b(19|20)\d\d\b(?! mm)|SPI-3|\N{MINUS SIGN}1 or less|[123] months? ahead"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """West is dry from September to December, and East only until October."""
    folder = tmp_path_factory.mktemp("series")
    rain = grid(2, 6, 32)
    rain[-4:, :, :3] *= 0.3
    rain[-6:-2, :, 5] *= 0.2
    rain[-2:, :, 5] *= 3
    rain.to_netcdf(folder / "rain.nc")
    edges = 110 + np.cumsum([0, *WIDTHS.values()]) / 10
    shapes = shapely.box(edges[:-1], -7.2, edges[1:], -7)
    write_polygons(folder / "basins.geojson", list(zip(WIDTHS, shapes, strict=True)))
    (folder / "job.toml").write_text(JOB)
    for month in ("2012-09", "2012-10", "2012-11", "2012-12"):
        hd.run(folder / "job.toml", as_of=month)
    return folder / "out"


def rows(folder, lead):
    return pd.read_csv(folder / "basins.csv", index_col="basin").query(f"lead == {lead}")


def by_land(values):
    return np.average(values[list(WIDTHS)], weights=list(WIDTHS.values()))


def figures_not_in_tables(page, folder):
    """Percentages must be shares or chances, amounts must be rain, and counts must be counts."""
    text = page.locator(".answers").first.inner_text()
    for name in pd.read_csv(folder / "summary.csv", dtype=str).basin:
        text = text.replace(name, "")
    text = re.sub(NO_FIGURE, "", text).replace(",", "")
    table = pd.read_csv(folder / "headline.csv").dropna(subset="value")
    is_share = ~table.figure.str.contains("rain|years|push")
    percents = 100 * table.value[is_share]
    others = pd.concat([table.value[~is_share], table.areas.dropna()])
    found = re.findall(r"([<>]?)(\d+(?:\.\d+)?)(%?)", text)
    assert len(found) > 15
    return [
        "".join(figure)
        for figure in found
        if not (
            abs((percents if figure[2] else others) - float(figure[1]))
            <= (1 if figure[0] else 0.51)
        ).any()
    ]


@pytest.mark.xdist_group("series")
class TestSeries:
    def test_every_number_on_the_first_screen_is_in_the_tables(self, visit, out):
        for folder in sorted(out.glob("20*")):
            assert figures_not_in_tables(visit(folder / "bulletin.html"), folder) == []
        # The check can fail: another month's figures do not pass for this one's.
        assert figures_not_in_tables(visit(folder / "bulletin.html"), out / "2012-09")

    def test_each_figure_stands_under_its_own_name(self, visit, out):
        text = " ".join(visit(out / "2012-12/bulletin.html").inner_text(".answers").split())
        table = pd.read_csv(out / "2012-12/headline.csv").groupby("figure").value
        say = Words("en")
        for words, figure in {
            "This forecast": "p_drought",
            "Last month's": "p_drought_previous",
            "A usual year": "p_drought_usual",
        }.items():
            assert " ".join([words, *map(say.chance, table.get_group(figure))]) in text
        first = table.first()
        assert f"warned of {say.share(first.droughts_caught)} of droughts" in text
        assert f"followed {say.share(first.alerts_followed)} of its alerts" in text
        assert (
            f"brought {first.rain:.0f} mm of rain, against a normal of {first.rain_normal:.0f}"
            in text
        )
        assert f"probably {first.rain_low_90:.0f} to {first.rain_high_90:,.0f} mm" in text

    def test_the_regions_figures_follow_from_the_basins(self, out):
        folder = out / "2012-12"
        table = pd.read_csv(folder / "headline.csv").set_index(["figure", "month"]).value
        summary = pd.read_csv(folder / "summary.csv", index_col="basin")
        stored = xr.load_dataset(folder / "basins.zarr")
        weights = xr.DataArray(list(WIDTHS.values()), dims="basin")
        rain = stored.observed.weighted(weights).mean("basin").rolling(time=3).sum()[11::12]
        totals = stored.members.sel(lead=[1, 2, 3]).sum("lead").weighted(weights).mean("basin")
        expected = {
            ("in_drought", "2012-12"): by_land(summary.in_drought),
            ("rain", "2012-12"): rain[-1],
            ("rain_normal", "2012-12"): rain.mean(),
            ("drier_years", "2012-12"): (rain[:-1] <= rain[-1]).sum(),
            ("earlier_years", "2012-12"): 31,
            ("p_drought", "2013-01"): by_land(rows(folder, 1).p_drought),
            ("p_drought_previous", "2013-01"): by_land(rows(out / "2012-11", 2).p_drought),
            ("p_drought_usual", "2013-03"): (stored.spi[0, 2::12] <= -1).weighted(weights).mean(),
            ("rain", "2013-03"): totals.median(),
            ("rain_low_90", "2013-03"): np.quantile(totals, 0.05, method="weibull"),
            ("earlier_p_drought", "2012-12"): by_land(rows(out / "2012-09", 3).p_drought),
            ("earlier_rain_observed", "2012-12"): rain[-1],
        }
        for key, value in expected.items():
            assert table[key] == pytest.approx(float(value), rel=1e-3, abs=2e-4), key
        then = pd.read_csv(out / "2012-09/headline.csv").set_index(["figure", "month"]).value
        assert table["earlier_rain", "2012-12"] == pytest.approx(then["rain", "2012-12"], abs=0.01)

    def test_a_basins_rank_and_coming_rain(self, out):
        west = xr.load_dataset(out / "2012-12/basins.zarr").sel(basin="West")
        row = rows(out / "2012-12", 3).loc["West"]
        totals = west.members.sel(lead=[1, 2, 3]).sum("lead")
        assert row.total_high_90 == pytest.approx(np.quantile(totals, 0.95, method="weibull"))
        assert (row.drier_years, row.earlier_years) == (0, 31)

    def test_the_summary_follows_each_drought(self, out):
        months = pd.concat(map(pd.read_csv, sorted(out.glob("*/summary.csv"))))
        assert list(months) == [
            *("basin_id", "basin", "issue", "in_drought"),
            *("standing_alert", "standing_change", "course", "dry_days"),
            *("blank_days", "dry_days_at_least", "parent_layer", "parent_id", "parent_name"),
            *("region", "model"),
        ]
        months = months.set_index(["basin", "issue"])
        assert set(months.standing_change[:, "2012-09"]) == {"not compared"}
        assert months.in_drought["West"].tolist()[1:] == [1, 1, 1]
        assert "lifted" not in set(months.standing_change["West"])
        assert months.in_drought["East", "2012-10"] == 1
        assert "lifted" in set(months.standing_change["East"])
        assert "ended" in set(months.course["East"])

    def test_the_index_counts_as_the_bulletins_do(self, visit, out):
        headlines = visit(out / "2012-12/bulletin.html").locator(".headline").all_text_contents()
        _, drought, alert, _ = (
            visit(out / "index.html").locator("tbody tr").first.inner_text().split("\t")
        )
        assert headlines[0].startswith(f"Drought in {drought}")
        assert "% of the region" in alert
        assert alert in headlines[1]

    def test_advice_sources_signature_and_links(self, visit, out):
        page = visit(out / "2012-12/bulletin.html")
        advice = page.locator(".advice").inner_text()
        assert "Very likely · West: Ration water." in advice
        assert "Carry on." in advice
        assert "Ration water." in page.locator("#basins-0").text_content()
        assert "rain from rain.nc; boundaries from basins.geojson" in page.inner_text(".sources")
        assert page.inner_text(".signature").split() == (
            ["Surakarta,", "7", "January", "2013", "Head", "of", "office", "(name)", "NIP", "1"]
        )
        links = page.eval_on_selector_all(
            ".shortcuts a", "all => all.map(a => a.getAttribute('href'))"
        )
        assert links == ["../2012-11/bulletin.html", "../index.html", "summary.csv", "basins.csv"]
        assert all((out / "2012-12" / link).exists() for link in links)
        assert "Last month" not in visit(out / "2012-09/bulletin.html").inner_text(".shortcuts")

    def test_on_a_phone(self, visit, out):
        page = visit(out / "2012-12/bulletin.html", 360)
        assert page.locator("#find").bounding_box()["y"] < 200
        chance = page.locator("#basins-cells td.chance").first.bounding_box()
        assert chance["x"] + chance["width"] <= 360
        page.fill("#find", "wes")
        assert "Very likely" in page.inner_text("#found")
        page.click("#found a")
        page.locator("details[open] b:text-is('West')").wait_for()
        page.fill("#find", "nowhere")
        assert page.inner_text("#found") == "No name matches."

    def test_the_switchable_maps_name_and_link_each_basin(self, visit, out):
        page = visit(out / "2012-12/bulletin.html")
        page.select_option("#lead", index=0)
        shapes = page.locator("#maps figure").last.locator("svg.map a")
        assert shapes.locator("title").all_text_contents() == list(WIDTHS)
        shapes.last.locator("use").click()
        page.locator("details[open] b:text-is('East')").wait_for()

    def test_the_browsers_print_has_the_tables_headings_on_every_sheet(self, visit, out, tmp_path):
        page = visit(out / "2012-12/bulletin.html")
        page.evaluate(
            "body => { for (let n = 0; n < 60; n++) body.append(body.rows[0].cloneNode(true)); }",
            page.query_selector("#basins-cells tbody"),
        )
        page.pdf(path=tmp_path / "page.pdf", page_ranges="1-5")
        sheets = [sheet.extract_text() for sheet in PdfReader(tmp_path / "page.pdf").pages]
        with_rows = [text for text in sheets if "usually" in text]
        assert len(with_rows) > 1
        assert all("Name" in text for text in with_rows)


@pytest.mark.xdist_group("real")
@pytest.mark.parametrize("region", ["java", "ceara"])
def test_every_number_of_a_real_first_screen_is_in_the_tables(visit, real_bulletin, region):
    folder = real_bulletin(region)
    assert figures_not_in_tables(visit(folder / "bulletin.html"), folder) == []
