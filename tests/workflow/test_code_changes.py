import json
import shutil

import pytest

import hydrodask as hd
from hydrodask.workflow import code_version
from hydrodask.workflow.execution import digest
from hydrodask.workflow.workers.checks import require_same_python
from tests.support import ROOT, gauges


def test_a_checkpoint_does_not_outlive_a_change_of_code(tmp_path, monkeypatch):
    def reused():
        monkeypatch.setattr(digest, "code_digest", code_version.code_digest.__wrapped__)
        monkeypatch.setattr(code_version, "source_digest", uncached_source_digest)
        steps = json.loads((hd.run(tmp_path / "job.toml") / "run.json").read_text())["steps"]
        return steps["count"]["reused"]

    uncached_source_digest = code_version.source_digest.__wrapped__
    copy = tmp_path / "package"
    shutil.copytree(ROOT / "hydrodask/core", copy / "core")
    monkeypatch.setattr(code_version, "__file__", str(copy / "workflow/code_version.py"))
    gauges(2).to_pandas().to_csv(tmp_path / "rain.csv")
    (tmp_path / "job.toml").write_text('job = "spi"\ndata.files = "rain.csv"')
    assert [reused(), reused()] == [0, 1]
    with (copy / "core/totals.py").open("a") as file:
        file.write("EDITED = True\n")
    assert reused() == 0


def test_a_workers_other_library_is_named():
    ours = {"python": "3.11.7.final.0", "zarr": "3.1.6"}
    worker = {"packages": {"python": "3.11.2.final.0", "zarr": "3.0.8"}}
    with pytest.warns(hd.HydrodaskWarning, match=r"zarr 3\.1, and the worker w has 3\.0"):
        require_same_python({"client": {"packages": ours}, "workers": {"w": worker}})
