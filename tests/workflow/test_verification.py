import numpy as np
import pandas as pd
import xarray as xr

import hydrodask as hd
from tests.support import edit, use_the_index


def test_several_models_are_ranked_in_a_report(cli, example, monkeypatch):
    monkeypatch.chdir(example.parent)
    flags = (
        "--index",
        "enso=enso.csv",
        "--stations",
        "stations.csv",
        "--every",
        5,
        "--members",
        40,
    )
    cli("hindcast", "rain.csv", "-o", "h.zarr", "--models", "climatology", "teleconnection", *flags)
    # The example's rain is generated from its index.
    assert pd.read_csv("h.ranking.csv").model.tolist() == ["teleconnection", "climatology"]
    assert xr.open_zarr("h.zarr").crpss.dims == ("model", "target", "lead", "station")
    page = (example.parent / "h.report.html").read_text()
    for part in ("Skill by issue month", 'class="map"', "Reliability", "ROC", "Rank histogram"):
        assert part in page


def test_the_track_record_is_of_the_forecast_shown_with_its_late_index(cli, example):
    use_the_index(example)
    folder = example.parent
    text = (folder / "enso.csv").read_text()
    (folder / "enso.csv").write_text(text[: text.index("2023-07-01")])
    cli("run", example)
    rows = pd.read_csv(folder / "out/2023-08/basins.csv").query("scale == 3 and lead > 0")
    index = hd.read_indices({"enso": folder / "enso.csv"})
    expected = hd.hindcast(
        hd.read(folder / "rain.csv", stations=folder / "stations.csv").rain,
        indices=index.assign_coords(time=index.time.to_index().shift(2, "MS")),
        basins=hd.read_basins(folder / "basins.geojson"),
        start="2003-08",
        every=12,
        horizon=6,
    )
    np.testing.assert_allclose(
        rows.skill, expected.crpss.sel(target="spi3").T.values.ravel(), atol=1e-3
    )
    assert (rows.track_record == "no skill").equals(rows.skill <= 0)
    assert (rows.track_record == "skilful").any()


def test_a_short_record_or_a_switch_gives_not_verified(cli, example):
    use_the_index(example)
    cli("run", example, "--as-of", "1998-08")
    edit(example, "track_record = true", "track_record = false")
    cli("run", example)
    for month in ("1998-08", "2023-08"):
        folder = example.parent / "out" / month
        assert set(pd.read_csv(folder / "basins.csv").query("lead > 0").track_record) == {
            "not verified"
        }
        assert "not verified" in (folder / "bulletin.html").read_text().lower()
