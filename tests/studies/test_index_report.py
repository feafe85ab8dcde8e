"""The classes, tables and report of the spi and spei commands."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

from hydrodask.analysis.indices.history import class_codes
from hydrodask.analysis.indices.spi_fit import CLASSES, SpiMethod
from tests.support import gauges

YEARS = (1991, 2020)


@pytest.mark.parametrize(
    ("score", "expected"),
    [
        (-2, "extremely_dry"),
        (-1.999999, "severely_dry"),
        (-1.5, "severely_dry"),
        (-1, "moderately_dry"),
        (-0.9999999, "moderately_dry"),
        (-0.999999, "near_normal"),
        (1, "moderately_wet"),
        (1.4999999, "very_wet"),
        (2, "extremely_wet"),
        (np.nan, None),
    ],
)
def test_a_value_that_is_shown_on_a_break_has_the_more_extreme_class(score, expected):
    # The breaks are those of methods.md, section 1.
    assert class_codes(np.float32([score]), False, SpiMethod(YEARS)).tolist() == [expected]


def test_a_normally_dry_season_is_never_called_near_normal():
    scores = np.float32([-0.25, 1.2])
    center = class_codes(scores, True, SpiMethod(YEARS, "center"))
    assert center.tolist() == ["normally_dry", "moderately_wet"]
    # Under this rule, 27 rainless years in 30 give no rain a score of +1.28.
    assert set(class_codes(scores, True, SpiMethod(YEARS, "classic"))) == {"normally_dry"}


def test_the_tables_of_an_index_agree_with_its_values(tmp_path, cli):
    rain = gauges(2, years=20).round(1).to_pandas().set_axis(["<A>", "Short"], axis="columns")
    rain.iloc[:-60, 1] = np.nan
    rain.iloc[7:180:12, 0] = 0
    rain.to_csv(tmp_path / "rain.csv")
    cli("spi", tmp_path / "rain.csv", "--scales", 1, "--language", "id", "-o", tmp_path / "s.csv")

    values = pd.read_csv(tmp_path / "s.csv").query("station == '<A>'")
    assert values.columns[-4:].tolist() == ["class", "region", "issue", "model"]
    counts = values.loc[~values["normally_dry"], "class"].value_counts()
    observed, expected = pd.read_csv(tmp_path / "s.index-classes.csv").itertuples()
    assert [getattr(observed, name) for name in CLASSES] == [
        counts.get(name, 0) for name in CLASSES
    ]
    assert observed.normally_dry == 20
    assert expected.extremely_dry == round(220 * stats.norm.cdf(-2))

    # The parameters must give the index again, by SciPy's gamma distribution.
    january = pd.read_csv(tmp_path / "s.index-parameters.csv").iloc[0]
    chances = stats.gamma.cdf(rain["<A>"][::12], january["shape"], scale=january["scale_parameter"])
    np.testing.assert_allclose(values["spi"][::12], special.ndtri(chances), atol=1e-3)

    page = (tmp_path / "s.report.html").read_text()
    assert page.count('<figure class="wide">') == 1
    assert "SPI-1 di &lt;A&gt;" in page
    assert "SPI-1 tidak dapat dihitung di sini" in page


def test_the_spei_reports_the_distribution_of_the_water_balance(tmp_path, cli):
    rain = gauges(1, years=12).round(1).to_pandas()
    rain.to_csv(tmp_path / "rain.csv")
    pet = (100 + 0.1 * rain).round(1)
    pet.to_csv(tmp_path / "pet.csv")
    files = (tmp_path / "rain.csv", "--evaporation", tmp_path / "pet.csv")
    cli("spei", *files, "--scales", 1, "-o", tmp_path / "s.csv")
    assert pd.read_csv(tmp_path / "s.csv")["class"].isin(CLASSES).all()
    means = pd.read_csv(tmp_path / "s.index-parameters.csv")["mean"]
    np.testing.assert_allclose(
        means, (rain - pet).groupby(rain.index.month).mean()["s0"], atol=1e-3
    )


def test_a_large_grid_is_reported_by_a_few_cells_that_have_data(tmp_path, cli, monkeypatch):
    monkeypatch.setattr("hydrodask.workflow.jobs.spi.MAX_SITES_IN_TABLE", 10)
    rain = gauges(12, years=12)
    coords = {"time": rain.time, "lat": [-7.0, -7.5, -8.0], "lon": [110.0, 110.5, 111.0, 111.5]}
    grid = xr.DataArray(rain.values.reshape(-1, 3, 4), coords, name="rain", attrs={"units": "mm"})
    grid.where(grid.lat < -7).to_netcdf(tmp_path / "rain.nc")
    cli("spi", tmp_path / "rain.nc", "--scales", 3, "-o", tmp_path / "s.zarr")
    cells = pd.read_csv(tmp_path / "s.index-summary.csv")
    assert len(cells) == 6
    assert (cells["lat"] < -7).all()
    assert not (tmp_path / "s.droughts.csv").exists()
    assert "only 6 of the 12 sites" in (tmp_path / "s.report.html").read_text()
