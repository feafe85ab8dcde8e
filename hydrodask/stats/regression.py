"""Least squares for many sites at once, through gaps."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hydrodask.core.arrays import Array, Arrays, copy_gaps, count_present, filled, ratio, shifted
from hydrodask.stats.series_checks import t_p_value

_SMALLEST_EIGENVALUE = 1e-11
"""With regressors scaled to length 1, a smaller eigenvalue means that some repeat others."""


@dataclass(frozen=True)
class LeastSquares:
    """Ordinary least-squares fits. A regressor that is always zero is left out of its fit."""

    coefficients: Array
    """(..., term)"""
    errors: Array
    """The coefficients' standard errors."""
    residuals: Array
    """(..., time), with a gap wherever a value or a regressor has one."""
    freedom: Array
    """The residual degrees of freedom."""
    singular: Array
    """Whether some regressors repeat others, so that the coefficients are not unique."""

    @classmethod
    def fit(cls, y: Array, regressors: Array) -> "LeastSquares":
        """Regress (..., time) values y on (..., term, time) regressors X.

        The coefficients are b = (X X')^-1 X y, and their variances are the diagonal of
        s^2 (X X')^-1, where s^2 is the residual variance. The inverse is a pseudo-inverse, so a
        singular fit gets the smallest solution.
        """
        y = copy_gaps(y, regressors.sum(axis=-2))
        design = np.where(np.isnan(y)[..., None, :], 0, regressors)
        # Each regressor is scaled to length 1, so that its units do not make the fit look singular.
        scale = ratio(1, np.sqrt(np.vecdot(design, design)), otherwise=0)
        design *= scale[..., None]
        inverse, rank = _pseudo_inverse(design @ design.swapaxes(-1, -2))

        products = np.vecdot(design, filled(y)[..., None, :])
        scaled_coefficients = np.vecdot(inverse, products[..., None, :])
        residuals = y - (scaled_coefficients[..., None] * design).sum(axis=-2)

        freedom = np.maximum(count_present(y) - rank, 0)
        variance = ratio(filled(residuals**2).sum(axis=-1), freedom)
        diagonal = np.abs(np.diagonal(inverse, axis1=-2, axis2=-1))
        return cls(
            coefficients=scaled_coefficients * scale,
            errors=np.sqrt(variance[..., None] * diagonal) * scale,
            residuals=residuals,
            freedom=freedom,
            singular=rank < (scale > 0).sum(axis=-1),
        )

    @property
    def squares(self) -> Array:
        """The residual sum of squares."""
        return np.asarray(filled(self.residuals**2).sum(-1))


def _pseudo_inverse(matrices: Array) -> tuple[Array, Array]:
    """Return the pseudo-inverse and the rank of each symmetric matrix."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrices)
    is_kept = eigenvalues > _SMALLEST_EIGENVALUE
    reciprocals = ratio(1, eigenvalues * is_kept, otherwise=0)
    inverse = (eigenvectors * reciprocals[..., None, :]) @ eigenvectors.swapaxes(-1, -2)
    return inverse, is_kept.sum(axis=-1)


def lag_design(values: Array, lags: Iterable[int], *, constant: bool = False) -> Array:
    """Return (..., term, time) regressors: ones if `constant`, then the values at each lag."""
    columns = [shifted(values, lag) for lag in lags]
    if constant:
        columns.insert(0, np.ones(values.shape))
    return np.stack(columns, axis=-2)


def coefficient_table(coefficients: Array, errors: Array, freedom: Array) -> Arrays:
    """Return (site, term) coefficients with their errors, t values and two-sided p-values."""
    t = ratio(coefficients, errors)
    return {
        "coefficient": coefficients,
        "standard_error": errors,
        "t_value": t,
        "p_value": t_p_value(t, freedom[:, None]),
    }
