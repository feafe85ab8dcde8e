import gc
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from hydrodask.cli.main import main
from hydrodask.workflow.example import write_example
from tests.io.loopback import FakeClock
from tests.support import leave_out_the_river, outside
from tests.windows_rules import enforce

settings.register_profile(
    "quick",
    max_examples=30,
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

# The two workers start with these. They need different kernels, so none is compiled twice.
FIRST_FILES = ("test_clusters.py", "test_sarima.py")
MEMORY_DISK = Path("/dev/shm")


def pytest_configure():
    """The tests write very many small files, which is quicker in memory."""
    if not MEMORY_DISK.is_dir():
        return
    has_room = shutil.disk_usage(MEMORY_DISK).free > 4e9
    runs_scripts = not os.statvfs(MEMORY_DISK).f_flag & os.ST_NOEXEC
    if has_room and runs_scripts:
        os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", str(MEMORY_DISK))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker runs a whole file, so that its fixtures are made once. Slow tests are skipped."""
    items.sort(key=lambda item: item.path.name not in FIRST_FILES)
    for item in items:
        if item.get_closest_marker("slow") and not os.environ.get("HYDRODASK_SLOW"):
            item.add_marker(pytest.mark.skip(reason="It is slow, and HYDRODASK_SLOW is not set"))
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(f"{item.path.parent.name}.{item.path.stem}"))


def pytest_collection_finish():
    """The libraries stay to the end, so the garbage collector need not search them."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def _no_providers(monkeypatch):
    """A test that names no mirror gets an address that leads nowhere."""
    for source in ("chirps", "ersst", "nmme"):
        monkeypatch.setattr(f"hydrodask.io.sources.{source}.ADDRESS", "no-mirror")
    monkeypatch.setattr("hydrodask.io.storage.pacing.clock", FakeClock())


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and checks its exit status."""

    def run(*arguments, status=0):
        code = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert code == status, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture(scope="session")
def _example_folder(tmp_path_factory):
    job = write_example(tmp_path_factory.mktemp("example"))
    leave_out_the_river(job)
    return job.parent


@pytest.fixture
def example(_example_folder, tmp_path):
    """The job file of a fresh copy of the synthetic example, without its river and reservoir."""
    return shutil.copytree(_example_folder, tmp_path / "example") / "job.toml"


@pytest.fixture
def windows_rules(monkeypatch, tmp_path):
    """Files in `tmp_path` behave as they do on Windows."""
    enforce(monkeypatch, tmp_path)


@pytest.fixture(scope="session")
def real_bulletin(tmp_path_factory):
    """The output folder of the Java or Ceara bulletin, made once."""
    made = {}
    regions = {
        "java": (
            "2019-06",
            "java/chirps_monthly.nc",
            "java/bengawan_solo_basins.geojson",
            "NAMA_DAS",
        ),
        "ceara": ("2012-02", "ceara/rain_monthly.csv", "ceara/basins.geojson", "MAIN_BAS"),
    }

    def make(region):
        if region not in made:
            as_of, rain, basins, name = regions[region]
            stations = f"stations = '{outside('ceara/stations.csv')}'" * (region == "ceara")
            job = tmp_path_factory.mktemp(region) / "job.toml"
            job.write_text(
                f"as_of = '{as_of}'\n[data]\nfiles = '{outside(rain)}'\n{stations}\n"
                f"[basins]\nfile = '{outside(basins)}'\nname = '{name}'\n[indices]\n"
                f"nino34 = '{outside('indices/nino34.csv')}'\ndmi = "
                f"'{outside('indices/dmi.csv')}'\n"
            )
            assert main(["run", str(job)]) == 0
            made[region] = job.parent / "out" / as_of
        return made[region]

    return make
