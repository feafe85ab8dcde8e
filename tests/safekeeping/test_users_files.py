"""What hydrodask did not write is still there after every command. The rain is synthetic."""

import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tests import s3
from tests.support import contents

KEPT = "hydrodask-kept"
SLOW = os.environ.get("HYDRODASK_SLOW")
QUICK_ON_MOTO = r"-ingest|-spi\]|droughts"
FEW = ("--model", "climatology", "--horizon", 1, "--members", 20, "--scale", 1)
# Each command's flags, and the files that it writes beside its output.
COMMANDS = {
    "ingest": ((), ()),
    "spi": (("--scale", 3), ("droughts.csv",)),
    "spei": (("--scale", 3, "--evaporation", "pet.csv"), ("droughts.csv",)),
    "forecast": (FEW, ()),
    "hindcast": ((*FEW, "--every", 60), ("report.html",)),
    "generate": (("--years", 5, "--members", 2), ("report.html", "validation.csv")),
    "record-length": (("--no-generation",), ("report.html",)),
    "screen": ((), ("report.html", "anova.csv")),
}
# Names that some command writes, or wrote, or that look like those of our own.
TEMPTING = ("revisions.csv", "filled.csv", "models.csv", "sheet-1.html", "validation.csv", "txt")


class Disk:
    root = "out [1]"

    def put(self, name, content):
        Path(self.root, name).parent.mkdir(parents=True, exist_ok=True)
        Path(self.root, name).write_bytes(content)

    def link(self, name, content):
        """To a file of the user's elsewhere."""
        target = Path("elsewhere", name)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content)
        Path(self.root, name).parent.mkdir(parents=True, exist_ok=True)
        Path(self.root, name).symlink_to(os.path.relpath(target, Path(self.root, name).parent))

    def files(self):
        files = (file for file in Path(self.root).rglob("*") if file.is_file())
        return {file.relative_to(self.root).as_posix(): file.read_bytes() for file in files}


class Bucket:
    root = "s3://drought/out [1]"

    def put(self, name, content):
        s3.BACKEND.put_object("drought", f"out [1]/{name}", content)

    link = put

    def files(self):
        return {name.removeprefix("out [1]/"): value for name, value in s3.objects().items()}


@pytest.fixture(params=["disk", "moto"])
def storage(request, rain):
    if request.param == "moto":
        if not (SLOW or re.search(QUICK_ON_MOTO, request.node.name)):
            pytest.skip("HYDRODASK_SLOW is not set, and moto takes minutes over all the commands")
        request.getfixturevalue("bucket")
        return Bucket()
    return Disk()


def plant(storage, names, seed):
    """A file or a link with a content of its own under each name."""
    rng = np.random.default_rng(seed)
    planted = {name: f"mine {name} {rng.integers(1e9)}".encode() for name in names}
    for name, content in planted.items():
        (storage.link if rng.random() < 0.3 else storage.put)(name, content)
    return planted


def assert_all_there(storage, around, in_the_way, said):
    found = storage.files()
    assert {name: found.get(name) for name in around} == around
    for name, content in in_the_way.items():
        (copy,) = [place for place, each in found.items() if each == content]
        assert found.get(name) != content
        assert re.fullmatch(rf"{KEPT}/[\d-]+/{re.escape(name)}", copy)
        assert re.sub(r"(?<=\.zarr)/.*", "", copy) in said
    linked_to = [file for file in Path("elsewhere").rglob("*") if file.is_file()]
    assert all(file.read_bytes().startswith(b"mine") for file in linked_to)


@pytest.mark.parametrize(("seed", "command"), list(enumerate(COMMANDS)))
def test_every_command(cli, storage, rain, seed, command):
    (rain * 0 + 120).to_csv("pet.csv")
    flags, beside = COMMANDS[command]
    output = "r" + (".zarr", ".csv", ".nc")[seed % 3]
    storage.put("rain.csv", Path("rain.csv").read_bytes())
    around = ["notes/a.txt", "index.html", "run.json", f".{output}.work/notes.txt"]
    around += [f"r.{ending}" for ending in TEMPTING if ending not in beside]
    in_the_way = [f"r.{ending}" for ending in beside]
    if output.endswith(".zarr"):
        around.append(f"{output}/README.txt")
        in_the_way += [f"{output}/zarr.json", f"{output}/own/c/0"]
    else:
        in_the_way.append(output)
    around = plant(storage, around, seed) | {"rain.csv": Path("rain.csv").read_bytes()}
    in_the_way = plant(storage, in_the_way, seed)

    arguments = (command, f"{storage.root}/rain.csv", *flags, "-o", f"{storage.root}/{output}")
    assert_all_there(storage, around, in_the_way, cli(*arguments).err)
    if isinstance(storage, Disk) or SLOW:
        before = storage.files()
        assert KEPT not in cli(*arguments).err
        assert storage.files().keys() == before.keys()
        assert around.items() <= storage.files().items()


def test_a_bulletin(cli, storage, job):
    storage.put("2000-08/rain.csv", Path("rain.csv").read_bytes())
    job.write_text(job.read_text().replace("rain.csv", f"{storage.root}/2000-08/rain.csv"))
    around = ["index.html", "2000-07/bulletin.html", ".work/notes.txt", "2000-08/signed.pdf"]
    around += ["2000-08/bulletin.pdf", "2000-08/images/map.png", "2000-08/own.zarr/zarr.json"]
    around = plant(storage, around, 0) | {"2000-08/rain.csv": Path("rain.csv").read_bytes()}
    in_the_way = plant(storage, ["2000-08/summary.csv", "2000-08/run.json", "bulletins.html"], 1)

    said = cli("run", job, "-o", storage.root).err
    assert_all_there(storage, around, in_the_way, said)
    found = storage.files()
    assert "the months are listed in" in said
    assert b'href="2000-08/bulletin.html"' in found["bulletins.html"]
    assert b'href="../bulletins.html"' in found["2000-08/bulletin.html"]
    assert "revision" not in json.loads(found["2000-08/run.json"])
    if isinstance(storage, Disk) or SLOW:
        cli("run", job, "-o", storage.root)
        assert_all_there(storage, around, in_the_way, said)
        again = storage.files()
        assert len(again) == len(found)
        # Some folders in .work are named anew by each run.
        assert all(name in again for name in found if not name.startswith(".work/"))


def test_a_job_s_folder(cli, storage, rain):
    """Only the stale file that is as hydrodask wrote it goes."""
    job = Path("job.toml")
    job.write_text('job = "screen"\ndata.files = "rain.csv"\nscreen.fill = "normal-ratio"')
    cli("run", job, "-o", storage.root)
    edited = {"anova.csv": b"edited"}
    storage.put("anova.csv", b"edited")
    around = plant(storage, ["notes.txt", "screen.zarr/README"], 2)
    job.write_text('job = "screen"\ndata.files = "rain.csv"')
    assert "filled.csv" in storage.files()
    assert_all_there(storage, around, edited, cli("run", job, "-o", storage.root).err)
    found = storage.files()
    assert not [name for name in found if re.match(r"filled\.csv|screen\.zarr/filled", name)]
    assert len([name for name in found if name.startswith(KEPT)]) == 1


def test_example_start_and_fetch_leave_a_folder_as_it_is(cli, tmp_path, example):
    before = contents(example.parent)
    cli("start", example.parent / "basins.geojson", "-o", example.parent, status=2)
    cli("fetch", example)
    example.write_text("# mine")
    cli("example", example.parent, status=2)
    assert example.read_text() == "# mine"
    assert contents(example.parent) | {"job.toml": ""} == before | {"job.toml": ""}


@pytest.mark.parametrize(
    "output", ["../here/rain.zarr", "link.zarr", "mirror/rain.zarr", "rain.zarr/rain/spi.csv"]
)
@pytest.mark.parametrize("source", ["rain.zarr", "link.zarr"])
def test_an_input_under_another_name(cli, rain, tmp_path, monkeypatch, source, output):
    cli("ingest", "rain.csv", "-o", "here/rain.zarr")
    monkeypatch.chdir("here")
    Path("link.zarr").symlink_to("rain.zarr")
    Path("mirror").symlink_to(".")
    before = contents(Path("rain.zarr"))
    assert "input" in cli("spi", source, "-o", output, status=2).err
    assert contents(Path("rain.zarr")) == before
    assert Path("link.zarr").is_symlink()


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("spi.csv", ("run", "job.toml", "-o", "{root}")),
        ("r.droughts.csv", ("spi", "{root}/r.droughts.csv", "--scale", 3, "-o", "{root}/r.csv")),
    ],
)
def test_an_input_with_the_name_of_an_output(cli, storage, name, arguments):
    Path("job.toml").write_text(
        f'job = "spi"\nspi.scales = [3]\ndata.files = "{storage.root}/{name}"'
    )
    storage.put(name, Path("rain.csv").read_bytes())
    before = storage.files()
    said = cli(*(str(each).format(root=storage.root) for each in arguments), status=2).err
    assert f"{name} is also an input" in said
    assert storage.files() == before


def test_an_earlier_output_that_is_now_an_input_is_not_stale(cli, rain):
    rain.iloc[5, 0] = np.nan
    rain.to_csv("rain.csv")
    cli("screen", "rain.csv", "--fill", "normal-ratio", "-o", "r.csv")
    filled = Path("r.filled.csv").read_bytes()
    cli("screen", "r.filled.csv", "--column", "rain", "-o", "r.csv")
    assert Path("r.filled.csv").read_bytes() == filled


def test_a_store_that_the_user_added_to_is_kept(cli, rain):
    cli("spi", "rain.csv", "--scale", 3, "-o", "spi.zarr")
    xr.Dataset({"checked": ("station", [1, 0, 1])}).to_zarr(
        "spi.zarr", mode="a", consolidated=False
    )
    cli("spi", "rain.csv", "--scale", 3, "-o", "spi.zarr")
    (kept,) = Path(KEPT).glob("*/spi.zarr")
    assert xr.open_zarr(kept, consolidated=False)["checked"].values.tolist() == [1, 0, 1]
    assert not Path("spi.zarr/checked").exists()


def test_a_crash_at_each_step_on_a_disk_loses_nothing(cli, rain, tmp_path, monkeypatch):
    """A crash leaves the disk as it stood before some rename or removal, so each is tried."""
    command = ("ingest", tmp_path / "rain.csv", "--append", "-o")
    cli(*command, "out/rain.zarr")
    Path("out/rain.zarr/README").write_text("mine")
    (rain + 1).to_csv("rain.csv")
    states = []

    def watched(act):
        def act_after_a_copy(path, *arguments, **options):
            if re.search(r"\.previous|\.remove|/out/rain\.zarr$", f"{path} {arguments[:1]}"):
                states.append(shutil.copytree(tmp_path / "out", tmp_path / f"state{len(states)}"))
            return act(path, *arguments, **options)

        return act_after_a_copy

    with monkeypatch.context() as patch:
        for name in ("rename", "unlink"):
            patch.setattr(os, name, watched(getattr(os, name)))
        cli(*command, "out/rain.zarr")
    assert len(states) > 3
    for state in states:
        cli(*command, state / "rain.zarr")
        assert (state / "rain.zarr/README").read_text() == "mine"
        np.testing.assert_array_equal(xr.open_zarr(state / "rain.zarr").rain, rain + 1)
        assert {copy.name for copy in state.glob(f"{KEPT}/*/*")} == {"rain.revisions.csv"}
