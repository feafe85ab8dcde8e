"""A hindcast's shortcuts change no value: brief cases, and sums that are sorted only once."""

from dataclasses import replace

import numpy as np
import pytest

from hydrodask.analysis.indices.spi import calibrate
from hydrodask.analysis.indices.spi_fit import SpiMethod
from hydrodask.analysis.verification.design import TRACK_RECORD_FIELDS, Cases, HindcastDesign
from hydrodask.analysis.verification.scoring import CaseScorer
from hydrodask.core.periods import TimeAxis
from hydrodask.models.shocks import Shocks


@pytest.mark.parametrize("balanced", [False, True])
def test_brief_cases_agree_with_full_ones(balanced):
    """The full cases are held to hand-made scores in test_hindcast.py and test_scores.py."""
    rng = np.random.default_rng(0)
    rain = rng.gamma(2, 50, (5, 240))
    rain[1, rng.random(240) < 0.5] = 0
    rain[2, 181] = np.nan
    paths = rng.gamma(2, 50, (5, 4, 301))  # More members than one byte can count.
    paths[3] = np.nan
    paths[4] = 0
    full = HindcastDesign(
        lengths=(180,),
        horizon=4,
        shocks=Shocks(members=300, seed=0, balanced=balanced),
        refit=True,
        scales=(1, 3),
        method=SpiMethod((1970, 1989)),
        first_length=180,
        trigger_calibration=(1970, 1989),
    )

    def cases(design):
        scorer = CaseScorer.from_record(design, rain, TimeAxis("month", 0, 240), "rain")
        rows = scorer.case(180, paths, fell_back=np.zeros(5))[:, None]
        return Cases.from_rows(rows, design.targets("rain"), design.fields)

    expected = cases(full)
    brief = cases(replace(full, is_brief=True))
    for target in ("rain", "spi1", "spi3"):
        for name in TRACK_RECORD_FIELDS:
            in_single_precision = expected.select(target)[name].astype(np.float32)
            np.testing.assert_array_equal(brief.select(target)[name], in_single_precision)
    # No rain at all is a drought for every member.
    assert (brief.select("spi1")["trigger_chance"][4] == 1).all()


@pytest.mark.parametrize("distribution", ["gamma", "pearson3", "empirical"])
def test_cases_agree_with_scoring_every_member(distribution):
    """The expected values come from each member's own SPI, and the CRPS from its definition."""
    rng = np.random.default_rng(1)
    rain = rng.gamma(2, 50, (4, 240))
    rain[1, rng.random(240) < 0.3] = 0
    rain[2, 179] = np.nan
    paths = rng.gamma(1, 60, (4, 2, 41))
    paths[1, rng.random((2, 41)) < 0.5] = 0
    axis = TimeAxis("month", 0, 240)
    method = SpiMethod((1970, 1989), distribution=distribution)
    design = HindcastDesign(
        lengths=(180,),
        horizon=2,
        shocks=Shocks(members=40, seed=0, balanced=True),
        refit=True,
        scales=(1, 3),
        method=method,
        first_length=180,
        trigger_calibration=(1970, 1989),
    )
    rows = CaseScorer.from_record(design, rain, axis, "rain").case(180, paths, np.zeros(4))
    cases = Cases.from_rows(rows[:, None], design.targets("rain")).select("spi3", lead=2)

    # The window at lead 2 is December, which has fallen, with January and February.
    february = np.array([1])
    member_sums = (rain[:, 179, None] + paths[..., 1:].sum(axis=1))[:, None]
    _, trigger_fit = calibrate(rain, axis, 3, method)
    trigger_spi = trigger_fit.score(member_sums, february)
    _, fit = calibrate(rain[:, :180], axis.head(180), 3, replace(method, calibration=(1970, 1984)))
    spi = fit.score(member_sums, february)
    outcome = fit.score(rain[:, None, 179:182].sum(axis=-1), february)

    expected = {}
    for suffix, severity in {"": -1, "_severe": -1.5, "_extreme": -2}.items():
        expected[f"chance{suffix}"] = (spi <= severity).mean(axis=-1)
        expected[f"trigger_chance{suffix}"] = (trigger_spi <= severity).mean(axis=-1)
    spread = np.abs(spi[..., None] - spi[..., None, :]).mean(axis=(-2, -1))
    expected["crps"] = np.abs(spi - outcome[..., None]).mean(axis=-1) - spread / 2
    assert expected["trigger_chance_extreme"].any()
    for name, values in expected.items():
        values[2] = np.nan  # This site lacks its December.
        np.testing.assert_allclose(cases[name], values, atol=1e-5, err_msg=name)
