"""The ocean's signal: rain regressed on the ocean's forecast state in the month that it falls.

The forecasts of the ocean itself are made before the blocks run, in
`analysis/predictors/ocean_patterns.py`.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hydrodask.core.arrays import Array, filled, nanmean
from hydrodask.core.periods import MONTHS_A_YEAR, TimeAxis
from hydrodask.kernels.shared_ridge import averaged_fits, pushes
from hydrodask.models.predictors.protocol import BlockPredictor
from hydrodask.models.predictors.signals import NEAR_ROWS, Signal, TrainingCases

OCEAN_SIGNAL = "ocean"
OCEAN_LEADS = 12
"""The months past the issue month for which the patterns are forecast."""
OceanBox = tuple[int, int, int, int]
"""South, north, west and east, in degrees."""

# Each pattern is the mean of one box, or that less the mean of a second.
OCEAN_PATTERNS: dict[str, tuple[OceanBox, ...]] = {
    "central_pacific": ((-5, 5, 190, 240),),
    "east_pacific": ((-10, 5, 255, 280),),
    "west_pacific": ((0, 15, 125, 160),),
    "maritime_continent": ((-15, 5, 105, 140),),
    "indian_dipole": ((-10, 10, 50, 70), (-10, 0, 90, 110)),
    "indian_basin": ((-20, 20, 40, 100),),
    "south_indian_dipole": ((-40, -25, 50, 70), (-30, -15, 85, 105)),
    "atlantic_gradient": ((5, 25, 305, 345), (-20, 0, 330, 10)),
    "equatorial_atlantic": ((-5, 5, 340, 360),),
}
# El Niño alone; with the Indian Ocean; with the Atlantic; and everything.
_PATTERN_SETS = (
    ("central_pacific",),
    ("central_pacific", "indian_dipole", "maritime_continent"),
    ("central_pacific", "atlantic_gradient"),
    tuple(OCEAN_PATTERNS),
)
_RIDGE_PENALTIES = (5.0, 20.0)
# A candidate regression is one set of patterns with one penalty.
_CANDIDATES = tuple(itertools.product(_PATTERN_SETS, _RIDGE_PENALTIES))
# A site weights the candidates by this share of its own evidence, and the rest of its region's.
_SITE_EVIDENCE_SHARE = 0.5
# The correction for gaps is a ratio of cases. Adding this many to both keeps it moderate.
_GAP_DAMPING = 20.0


@dataclass(frozen=True)
class OceanOutlooks(BlockPredictor):
    """Forecasts of the ocean's patterns, as they stood at each past date.

    The ocean's model is trained anew each December, so the issue dates of a year share one table.
    """

    start: int
    """The month of each table's first row."""
    tables: Mapping[int, Array]
    """(month, lead, pattern) forecasts in standard deviations, keyed by `end_of_training`. A row
    is the forecast from that month, by a model that has not seen its year. Lead 0 is observed.
    Only the calendar months within SEASON_OFFSETS of those in `latest` have forecasts."""
    latest: Mapping[int, int]
    """For each month of issue, the last month of ocean data that it may use."""

    @property
    def drivers(self) -> tuple[str, ...]:
        return tuple(OCEAN_PATTERNS)

    @property
    def signal_name(self) -> str:
        return OCEAN_SIGNAL

    def signal(self, cases: TrainingCases, loading: Array) -> Signal | None:
        """Forecast the score as the sum over the patterns of b_k p_k.

        Here p_k is the forecast of pattern k for the target month. The slopes b are an average of
        the candidate ridge regressions, weighted by how well each predicts a year that is left
        out. The site's own forecast is then mixed with its region's.
        """
        issue_steps, target_steps = cases.steps_with_today()
        patterns = self._forecasts(cases.axis, issue_steps, target_steps)
        if patterns is None:
            return None
        patterns = patterns.astype(float)
        past_patterns = patterns[:, :, 1:]  # A view, so the mask applies to `patterns` too.
        in_training = (cases.issue_steps >= 0) & (cases.target_steps < cases.trained)
        past_patterns[~in_training] = np.nan
        has_forecast = ~np.isnan(past_patterns[..., 0])

        design = _solve_design(patterns.tobytes(), patterns.shape, tuple(cases.row_weights))
        weights = (has_forecast * cases.row_weights[:, None]).astype(np.float32)
        # The kernel adds a last candidate that has no patterns.
        no_prior = np.zeros((*cases.region_targets.shape[:2], len(_CANDIDATES) + 1))
        region = _regress(design, cases.region_targets, weights, no_prior, evidence_share=1.0)
        prior = (1 - _SITE_EVIDENCE_SHARE) * region.evidence[cases.region_index]
        site = _regress(design, cases.site_targets, weights, prior, _SITE_EVIDENCE_SHARE)

        hindcasts = cases.mix_with_region(site.hindcasts, region.hindcasts, loading)
        hindcasts[:, ~has_forecast[:, :NEAR_ROWS]] = np.nan
        contributions = cases.mix_with_region(site.contributions, region.contributions, loading)
        by_pattern = {name: contributions[..., index] for index, name in enumerate(OCEAN_PATTERNS)}
        return Signal(by_pattern, hindcasts)

    def _forecasts(self, axis: TimeAxis, issue_steps: Array, target_steps: Array) -> Array | None:
        """Return (lead, row, year, pattern) forecasts, with NaN where there is none.

        In every case the ocean's data are as old as they are today. The result is None if they
        cannot be used today.
        """
        latest_month = self.latest.get(axis.issue_month)
        if latest_month is None:
            return None
        table = self.tables[end_of_training(latest_month)]
        lag = axis.issue_month - latest_month
        start_months = axis.ended_months(issue_steps) - lag
        # Rain beyond the ocean's last lead is regressed on the forecast for that lead.
        leads = np.minimum(axis.starting_months(target_steps) - start_months, OCEAN_LEADS + lag)
        known = (start_months >= self.start) & (start_months <= latest_month)
        table_rows = np.where(known, start_months - self.start, 0)
        return np.where(known[..., None], table[table_rows, leads], np.nan)


def end_of_training(latest: int) -> int:
    """Return the January that follows the last whole year known by the month `latest`."""
    return (latest + 1) // MONTHS_A_YEAR * MONTHS_A_YEAR


@dataclass(frozen=True)
class _SolvedDesign:
    """The part of the regressions that depends on the patterns alone, and so serves every site.

    A term is one pattern in one candidate. `averaged_fits` says how the arrays are used.
    """

    weighted: Array
    """(lead, pattern, row, year): the patterns times the weights of their cases."""
    left_out: Array
    """(lead, term, row, year): the patterns times the inverse of the candidate's matrix without
    their year."""
    term_patterns: Array
    """(term,): the index of each term's pattern."""
    term_candidates: Array
    """(term,): the index of each term's candidate."""
    inverses: Array
    """(lead, candidate, pattern, pattern): the inverse of each candidate's matrix over all years,
    with zeros outside its own patterns."""
    today: Array
    """(lead, pattern): today's forecasts of the patterns."""


@dataclass(frozen=True)
class _PatternFit:
    """The averaged regressions of some series, which are sites or regions."""

    hindcasts: Array
    """(series, lead, row, year): the forecasts of the near cases, each with its year left out."""
    contributions: Array
    """(series, lead, pattern): each pattern's part of today's forecast."""
    evidence: Array
    """(series, lead, candidate): the log evidence for each candidate."""


def _regress(
    design: _SolvedDesign, targets: Array, weights: Array, prior: Array, evidence_share: float
) -> _PatternFit:
    """Regress (series, lead, row, year) scores on the patterns, with (lead, row, year) weights.

    A candidate's share in the average is proportional to exp(evidence_share evidence + prior).
    """
    hindcasts, products, evidence, shares, known_weight = averaged_fits(
        design.weighted,
        design.left_out,
        design.term_patterns,
        design.term_candidates,
        weights,
        targets,
        prior,
        evidence_share,
    )
    contributions = pushes(design.inverses, design.today, products, shares)

    # The kernel takes a gap as an average score, which flattens the slopes by the share of gaps.
    total_weight = weights.sum(axis=(1, 2))
    correction = (total_weight + _GAP_DAMPING) / (known_weight + _GAP_DAMPING)
    return _PatternFit(
        hindcasts=hindcasts[:, :, :NEAR_ROWS] * correction[..., None, None].astype(np.float32),
        contributions=contributions * correction[..., None],
        evidence=evidence,
    )


@lru_cache(maxsize=24)
def _solve_design(
    pattern_bytes: bytes, shape: tuple[int, ...], row_weights: tuple[float, ...]
) -> _SolvedDesign:
    """Solve every candidate for (lead, row, year, pattern) forecasts, whose first year is today's.

    A candidate with k patterns has the matrix X'WX + penalty sqrt(k) I, where X holds the centred
    patterns and W the weights of the cases. Every batch of sites asks for the same result, so the
    arguments come in forms that can be cached.
    """
    patterns = np.frombuffer(pattern_bytes).reshape(shape)
    # Not rescaled: a pattern that is quiet at this season, or hard to foresee, is shrunk the more.
    past_mean = nanmean(patterns[:, :, 1:], axis=2)
    centred = filled(patterns - past_mean[:, :, None])
    x = centred[:, :, 1:].swapaxes(1, 2)  # (lead, year, row, pattern)
    weighted = x * np.array(row_weights)[:, None]
    products_by_year = weighted.swapaxes(2, 3) @ x  # (lead, year, pattern, pattern)

    inverses = np.zeros((len(x), len(_CANDIDATES), len(OCEAN_PATTERNS), len(OCEAN_PATTERNS)))
    left_out = []
    term_patterns = []
    term_candidates = []
    for candidate, (names, penalty) in enumerate(_CANDIDATES):
        size = len(names)
        columns = np.array([list(OCEAN_PATTERNS).index(name) for name in names])
        by_year = products_by_year[:, :, columns[:, None], columns]
        matrix = by_year.sum(axis=1) + penalty * np.sqrt(size) * np.eye(size)
        inverses[:, candidate, columns[:, None], columns] = np.linalg.inv(matrix)
        without_year = matrix[:, None] - by_year
        left_out.append(np.linalg.solve(without_year, x[..., columns].swapaxes(2, 3)))
        term_patterns += columns.tolist()
        term_candidates += [candidate] * size

    all_left_out = np.concatenate(left_out, axis=2)  # (lead, year, term, row)
    return _SolvedDesign(
        weighted=np.ascontiguousarray(weighted.transpose(0, 3, 2, 1), dtype=np.float32),
        left_out=np.ascontiguousarray(all_left_out.transpose(0, 2, 3, 1), dtype=np.float32),
        term_patterns=np.array(term_patterns),
        term_candidates=np.array(term_candidates),
        inverses=inverses,
        today=centred[:, 0, 0],
    )
