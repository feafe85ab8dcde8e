"""A small synthetic network, and the same few acts on a disk and on moto's bucket."""

import pytest

from tests import s3
from tests.support import gauges

BULLETIN = """
region = "Kali"
as_of = "2000-08"
data.files = "rain.csv"
spi.scales = [3]
forecast = { model = "climatology", horizon = 3, members = 20 }
[bulletin]
track_record = false
"""


@pytest.fixture
def rain(tmp_path, monkeypatch):
    """Twenty years at three gauges, also in rain.csv in the working folder."""
    monkeypatch.chdir(tmp_path)
    table = gauges(3, 20).round().to_pandas()
    table.to_csv("rain.csv")
    return table


@pytest.fixture
def job(rain, tmp_path):
    (tmp_path / "job.toml").write_text(BULLETIN)
    return tmp_path / "job.toml"


@pytest.fixture
def bucket(monkeypatch):
    with s3.moto(monkeypatch):
        yield
