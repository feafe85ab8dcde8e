"""A crash at any point of publishing leaves a whole output. S3 is moto, on loopback."""

import asyncio
import datetime
from contextlib import contextmanager
from dataclasses import replace

import pytest
import s3fs
import xarray as xr

from hydrodask.core.errors import HydrodaskError, HydrodaskWarning, RunError
from hydrodask.core.execution import DIRECT
from hydrodask.io.storage.lease import Claim, LostClaim
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.locks import always_held
from hydrodask.io.storage.object_swap import ObjectSwap, is_pending
from hydrodask.workflow import delivery
from hydrodask.workflow.destination import Destination
from hydrodask.workflow.execution.shared_copies import SharedCopies
from hydrodask.workflow.products import IndexPage, Products
from tests.s3 import BACKEND, moto, objects, restore
from tests.support import gauges

WRITES = {"put_object", "copy_object", "delete_object", "delete_objects"}
OUT = Location("s3://drought")
STORE = ("zarr.json", "v/zarr.json")


@pytest.fixture
def bucket(monkeypatch):
    with moto(monkeypatch):
        yield


@contextmanager
def before_each_write(act):
    """Writes go one at a time, so that there is a moment between any two."""
    call, turn = s3fs.S3FileSystem._call_s3, asyncio.Lock()

    async def watched(fs, method, *arguments, **options):
        if method not in WRITES:
            return await call(fs, method, *arguments, **options)
        async with turn:
            act(method, options)
            return await call(fs, method, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(s3fs.S3FileSystem, "_call_s3", watched)
        yield


def failing_at(ending):
    def act(method, options):
        key = options.get("Key", ".")
        if method == "copy_object" and key.endswith(ending) and not key.startswith("."):
            raise ConnectionResetError("the line dropped")

    return before_each_write(act)


def below(state, prefix):
    return {k.removeprefix(prefix): v for k, v in state.items() if k.startswith(prefix)}


def shown(state):
    return {name: content for name, content in state.items() if not name.startswith(".")}


def deliver(kind, age, chunk):
    """Every file holds its age. Each age has a chunk and a table that the other lacks."""
    to_file = kind == "store"
    destination = Destination(OUT / "a.zarr" if to_file else OUT, to_file)
    store = OUT / f".work/{age}"
    products = Products({"a": store}, files={f"{age}.csv": age}, optional_files=("*.csv",))
    if not to_file:
        products.files["run.json"] = age
    if kind == "month":
        products.subfolder = "2020-01"
        products.index = IndexPage("index.html", link_to_the_month)
    for name in (*STORE, chunk):
        BACKEND.put_object("drought", f".work/{age}/{name}", age.encode())
    delivery.deliver(destination, products, (), always_held)
    return destination


def link_to_the_month(folders):
    return next(link for link in folders if link.endswith("2020-01"))


def settle(destination):
    if is_pending(destination.staging):
        ObjectSwap(destination.staging, always_held).finish()


@pytest.mark.parametrize("kind", ["month", "folder", "store"])
def test_a_crash_before_each_write(bucket, kind):
    """A crash leaves the bucket as it stood before some write, so each such state is tried."""
    restore({"a.zarr.txt": b"mine", "2019-12/run.json": b"mine", "2020-01/signed.pdf": b"mine"})
    mine = objects()
    deliver(kind, "old", "v/c/0")
    old, states = shown(objects()), []
    with before_each_write(lambda *_: states.append(objects())):
        destination = deliver(kind, "new", "v/c/1")
    new, home = shown(objects()), "2020-01/" if kind == "month" else ""
    incoming = ".a.zarr.incoming/" if kind == "store" else ".incoming/"
    tables = ["a.new.csv"] if kind == "store" else ["new.csv", "run.json"]
    whole = {home + name: b"new" for name in (*tables, *(f"a.zarr/{n}" for n in (*STORE, "v/c/1")))}
    assert new == whole | mine | ({"index.html": b"2020-01"} if home else {})
    assert not below(objects(), incoming)

    outcomes = []
    for state in states:
        public, pending = shown(state), f"{incoming}swap.json" in state
        assert mine.items() <= public.items()
        assert public in (old, new) or pending
        assert not pending or whole.items() <= below(state, incoming).items()
        assert not {b"old", b"new"} <= set(public.values())
        for mark, vouched in (
            ("run.json", ""),
            *((f"a.zarr/{n}", f"a.zarr/{n[:-9]}") for n in STORE),
        ):
            if age := public.get(home + mark):
                wanted = below(old if age == b"old" else new, home + vouched)
                assert below(public, home + vouched) == wanted
        if home:
            linked = below(state, state["index.html"].decode() + "/")
            assert linked | {"signed.pdf": b"mine"} in (below(old, home), below(new, home))
        restore(state)
        settle(destination)
        assert shown(objects()) == (new if pending else public)
        assert f"{incoming}swap.json" not in objects()
        outcomes.append(shown(objects()) == new)
    assert outcomes == sorted(outcomes)
    assert set(outcomes) == {False, True}


def test_workers_copy_only_while_their_run_holds_its_claim(bucket, monkeypatch):
    monkeypatch.setattr("hydrodask.workflow.execution.shared_copies._OBJECTS_IN_A_TASK", 2)
    chunks = {f"v/c/{number}": b"%d" % number for number in range(5)}
    restore({f"work/{name}": content for name, content in chunks.items()})
    destination = Destination(OUT, to_file=False)
    claim = Claim(destination.lock, OUT)
    with destination.claimed():
        SharedCopies(DIRECT, claim)(OUT / "work", OUT / "held", list(chunks))
        of_another_run = SharedCopies(DIRECT, replace(claim, process=claim.process + 1))
        with pytest.raises(LostClaim):
            of_another_run(OUT / "work", OUT / "late", list(chunks))
    with pytest.raises(LostClaim):
        SharedCopies(DIRECT, claim)(OUT / "work", OUT / "late", list(chunks))
    assert below(objects(), "held/") == chunks
    assert not below(objects(), "late/")


def test_a_damaged_incoming_folder_is_not_published(bucket):
    destination = deliver("month", "old", "v/c/0")
    with failing_at("new.csv"), pytest.raises(RunError, match=r"whole in s3://drought/\.incoming"):
        deliver("month", "new", "v/c/1")
    (OUT / ".incoming/2020-01/a.zarr/v/c/1").remove()
    before = objects()
    with pytest.raises(HydrodaskError, match=r"lost 2020-01/a\.zarr/v/c/1"):
        settle(destination)
    assert objects() == before


def test_an_append_after_a_crash_keeps_the_whole_record(bucket, cli, tmp_path):
    rain = gauges(1, 3).round(1)
    table = rain.to_pandas()
    for year in range(3):
        table[12 * year : 12 * year + 12].to_csv(tmp_path / f"{year}.csv")
    cli("ingest", tmp_path / "0.csv", "-o", tmp_path / "rain.zarr")
    files = [file for file in tmp_path.glob("*/**/*") if file.is_file()]
    restore({str(file.relative_to(tmp_path)): file.read_bytes() for file in files})
    flags = ("--append", "-o", "s3://drought/rain.zarr")
    with failing_at(""):
        assert "cut short" in cli("ingest", tmp_path / "1.csv", *flags, status=1).err
    assert not shown(objects())
    cli("ingest", tmp_path / "2.csv", *flags)
    for name, content in objects().items():
        Location.parse(tmp_path / "fetched" / name).write(content)
    stored = xr.open_zarr(tmp_path / "fetched/rain.zarr").rain
    assert stored.values.ravel() == pytest.approx(rain.values.ravel())


def test_a_month_set_aside_on_a_disk_is_brought_back(tmp_path):
    """As a crash of an early release leaves it, with no note. A run for any month mends it."""
    output = Location.parse(tmp_path)
    destination = Destination(output, to_file=False)
    for folder in (".2001-01.previous", ".2001-02.previous", "2001-02", ".notes.previous"):
        (output / folder / "run.json").write(folder)
    assert destination.is_half_delivered()
    with pytest.warns(HydrodaskWarning, match="2001-02 is kept in"), destination.claimed():
        assert not destination.is_half_delivered()
    found = {str(file.parent.relative_to(tmp_path)): file for file in tmp_path.rglob("run.json")}
    assert {folder: file.read_text() for folder, file in found.items()} == {
        "2001-01": ".2001-01.previous",
        "2001-02": "2001-02",
        f"hydrodask-kept/{datetime.date.today()}/2001-02": ".2001-02.previous",
        ".notes.previous": ".notes.previous",
    }
