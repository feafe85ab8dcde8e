"""A track record's brief cases hold the same values as the full cases of a hindcast."""

from dataclasses import replace

import numpy as np
import pytest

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
