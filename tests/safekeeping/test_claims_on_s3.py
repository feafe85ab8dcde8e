"""One writer at a time on object storage. S3 is moto, on loopback.

The answers that are imitated here are those of the S3 API's reference for PutObject.
"""

import json
import threading
import time

import pytest
from aiobotocore.client import AioBaseClient
from botocore.exceptions import ClientError, EndpointConnectionError

from hydrodask.core.errors import HydrodaskError
from hydrodask.io.storage import lease
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.locks import exclusive
from hydrodask.workflow import runner
from tests import s3

pytestmark = pytest.mark.usefixtures("bucket")

OUT = Location("s3://drought/r.csv")
KEY = ".r.csv.work/lock"
LOCK = Location(f"s3://drought/{KEY}")
INGEST = ("ingest", "rain.csv", "-o", OUT.address)


def put_claim(age=0):
    note = json.dumps(["another machine", 1, time.time() - age]).encode()
    s3.BACKEND.put_object("drought", KEY, note)
    return note


def before_calls(monkeypatch, operation, act, key=KEY):
    """`act` is given the number of the request, from 1, and its key."""
    call = AioBaseClient._make_api_call
    calls = []

    async def watched(client, name, parameters):
        if name == operation and key in parameters["Key"]:
            calls.append(name)
            act(len(calls), parameters["Key"])
        return await call(client, name, parameters)

    monkeypatch.setattr(AioBaseClient, "_make_api_call", watched)
    return calls


def answer(status, code):
    response = {"Error": {"Code": code}, "ResponseMetadata": {"HTTPStatusCode": status}}
    return ClientError(response, "PutObject")


def test_renewal_outlives_a_connection_error(monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.1)
    renewed = threading.Event()

    def drop_the_first_renewal(number, _):
        if number == 2:
            raise EndpointConnectionError(endpoint_url="http://127.0.0.1")
        if number == 3:
            renewed.set()

    before_calls(monkeypatch, "PutObject", drop_the_first_renewal)
    with exclusive(LOCK, OUT):
        assert renewed.wait(20)
    assert not s3.objects()


@pytest.mark.parametrize("method", ["PutObject", "DeleteObject"])
def test_a_successor_s_claim_that_comes_at_the_last_moment_stays(monkeypatch, method):
    successor = []
    with exclusive(LOCK, OUT):
        before_calls(monkeypatch, method, lambda *_: successor.append(put_claim()))
    assert s3.objects() == {KEY: successor[-1]}


def test_a_stalled_run_writes_no_output(cli, rain, monkeypatch):
    successor = {}
    job = runner.JOBS["ingest"]

    def stall(*arguments):
        successor[KEY] = put_claim()
        return job(*arguments)

    monkeypatch.setitem(runner.JOBS, "ingest", stall)
    assert "lost its claim" in cli(*INGEST, status=1).err
    assert s3.objects()[KEY] == successor[KEY]
    assert all(name.startswith(".r.csv.work/") for name in s3.objects())


def test_of_two_runs_that_find_a_lapsed_claim_one_gets_in(monkeypatch):
    put_claim(age=500)
    before_calls(monkeypatch, "PutObject", lambda *_: put_claim())
    with pytest.raises(HydrodaskError, match="Another run is writing"), exclusive(LOCK, OUT):
        pass


@pytest.mark.parametrize("note", [b'["gone", 1, 0]', b'["cut sh'])
def test_a_lapsed_or_broken_claim_is_taken_over(note):
    s3.BACKEND.put_object("drought", KEY, note)
    with exclusive(LOCK, OUT):
        assert s3.objects()[KEY] != note


@pytest.mark.parametrize(
    ("status", "code"), [(409, "ConditionalRequestConflict"), (412, "PreconditionFailed")]
)
def test_losing_the_race_is_not_a_full_disk(cli, rain, monkeypatch, status, code):
    def lose(*_):
        put_claim()
        raise answer(status, code)

    before_calls(monkeypatch, "PutObject", lose)
    assert "Another run is writing" in cli(*INGEST, status=2).err


def test_a_conflict_with_no_winner_is_tried_again(monkeypatch):
    def conflict_once(number, _):
        if number == 1:
            raise answer(409, "ConditionalRequestConflict")

    before_calls(monkeypatch, "PutObject", conflict_once)
    with exclusive(LOCK, OUT):
        assert KEY in s3.objects()


def test_a_service_with_no_conditional_delete(monkeypatch):
    def refuse_the_condition(number, _):
        if number == 1:
            raise answer(501, "NotImplemented")

    deletions = before_calls(monkeypatch, "DeleteObject", refuse_the_condition)
    with exclusive(LOCK, OUT):
        pass
    assert len(deletions) == 2
    assert not s3.objects()


def test_a_connection_that_drops_gets_one_message(cli, rain, monkeypatch):
    def drop(*_):
        raise EndpointConnectionError(endpoint_url="http://127.0.0.1")

    before_calls(monkeypatch, "PutObject", drop, key="sizes.json")
    assert "Check the connection, and run again" in cli(*INGEST, status=1).err


def test_brackets_are_no_pattern(cli, rain, monkeypatch):
    """As a pattern, "out[12]" stands for "out1". An empty chunk is neither put nor deleted."""
    rain.reindex(columns=[*rain, *(f"t{number}" for number in range(70))]).to_csv("rain.csv")
    twins = {}

    def put_twins(_, key):
        twin = key.replace("[12]", "1")
        for name in {twin, twin.replace("rain/zarr.json", "rain/c/0/1")} - twins.keys():
            twins[name] = b"mine"
            s3.BACKEND.put_object("drought", name, b"mine")

    before_calls(monkeypatch, "PutObject", put_twins, key="out[12]")
    cli("ingest", "rain.csv", "-o", "s3://drought/out[12]/r.zarr")
    found = s3.objects()
    assert twins.items() <= found.items()
    assert any(name.endswith("rain/c/0/1") for name in twins)
    assert not any(name.endswith("rain/c/0/1") for name in found.keys() - twins.keys())
    ours = {name.split("/")[1] for name in found.keys() - twins.keys()}
    assert ours == {"r.zarr", ".hydrodask"}
