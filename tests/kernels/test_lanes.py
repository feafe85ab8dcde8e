"""The vector code is loaded only when it is needed, and can be done without."""

import json
import subprocess
import sys

import numpy as np
import pytest

import hydrodask as hd
from tests.support import ROOT, gauges

WITHOUT_VECTORS = """
import json
from llvmlite import ir

def refuse(*_):
    raise NotImplementedError

ir.IRBuilder.shuffle_vector = refuse
import hydrodask as hd
from tests.support import gauges

rain = gauges(2)
rain[40:45, 1] = float("nan")
fitted = hd.fit(rain, hd.models.Sarima(order=(1, 0, 0), seasonal_order=(1, 1, 0)))
print(json.dumps([fitted[name].values.tolist() for name in ("coefficient", "standard_error")]))
"""


def python(code, *arguments):
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
def test_the_default_bulletin_does_not_load_the_lanes(example):
    python(
        "import sys, hydrodask.models; from hydrodask.cli.main import main\n"
        "assert main(['run', sys.argv[1]]) == 0\n"
        "assert 'hydrodask.kernels.ridge' in sys.modules\n"
        "assert 'hydrodask.kernels.lanes' not in sys.modules",
        example,
    )


@pytest.mark.slow
def test_a_single_lane_gives_the_same_fit_when_llvm_fails():
    from hydrodask.kernels.usable_lanes import WIDTH

    assert WIDTH == 8
    rain = gauges(2)
    rain[40:45, 1] = np.nan
    fitted = hd.fit(rain, hd.models.Sarima(order=(1, 0, 0), seasonal_order=(1, 1, 0)))
    plain = python(WITHOUT_VECTORS)
    assert "Plain code is used" in plain.stderr
    assert fitted.coefficient.count() == 4
    expected = [fitted.coefficient, fitted.standard_error]
    np.testing.assert_allclose(json.loads(plain.stdout), expected, atol=1e-4)


@pytest.mark.slow
def test_the_run_that_compiles_gives_the_same_fit_as_those_after_it(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    code = (
        "import hydrodask as hd; from tests.support import gauges\n"
        "rain = gauges(6); rain[40:45] = float('nan')\n"
        "fitted = hd.fit(rain, hd.models.Sarima(order=(2, 0, 1), seasonal_order=(1, 0, 0)))\n"
        "print(fitted.coefficient.values.tolist())"
    )
    assert python(code).stdout == python(code).stdout
