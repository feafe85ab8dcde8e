"""Finds the ARMA terms that lie on the edge of their range, where t and p do not hold."""

import re
from collections.abc import Sequence

import numpy as np

from hydrodask.models.site_diagnostics import Row

# The sign that each kind of term has in its polynomial. `d` is a transfer function's denominator.
_SIGNS = {"ar": -1, "sar": -1, "d": -1, "ma": 1, "sma": 1}
_LARGEST_INVERSE_ROOT = 0.995


def terms_with_unit_root(terms: Sequence[Row]) -> list[str]:
    """Name the terms of each polynomial that has a root on or inside the unit circle, or nearly.

    The polynomials are 1 - ar1 B - ... and 1 + ma1 B + ..., and the seasonal ones likewise.
    """
    names = []
    for kind, sign in _SIGNS.items():
        own_terms = [term for term in terms if re.fullmatch(rf"{kind}[1-9]\d*", term["term"])]
        if not own_terms or any("season" in term for term in own_terms):
            continue
        lags = np.array([int(term["term"].removeprefix(kind)) for term in own_terms])
        # A lone term at lag 26 is judged as one at lag 1, by its coefficient.
        powers = lags // np.gcd.reduce(lags)
        polynomial = np.zeros(powers.max() + 1)
        polynomial[0] = 1
        polynomial[powers] = [sign * term["coefficient"] for term in own_terms]
        if not np.isfinite(polynomial).all():
            continue
        if np.abs(np.roots(polynomial)).max() > _LARGEST_INVERSE_ROOT:
            names += [term["term"] for term in own_terms]
    return names
