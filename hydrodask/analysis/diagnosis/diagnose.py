"""Diagnoses a fitted model at some sites: its own account of the fit, and the common checks."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from hydrodask.analysis.diagnosis.residuals import RESIDUALS, residual_tests
from hydrodask.analysis.diagnosis.unit_roots import terms_with_unit_root
from hydrodask.analysis.forecast.fitting import model_arrays
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.core.arrays import Array, Arrays, count_present, nanmean
from hydrodask.core.execution import Executor
from hydrodask.core.options import Variable
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status
from hydrodask.models.fallback import fit_block
from hydrodask.models.one_step import one_step_forecasts
from hydrodask.models.protocol import Model, Record
from hydrodask.models.site_diagnostics import Row, SiteDiagnostics, autocorrelograms

MOST_FITTED_VALUES = 240
"""Only a site's latest values get a fitted value, since each costs a forecast."""
_STEP = "diagnose"
# The order, the power and the tests state these outputs. `largest` only guards against overflow.
_OUTPUTS_NOT_LISTED = (
    "order",
    "d",
    "seasonal_d",
    "ljung_box",
    "ljung_box_p",
    "normality_p",
    "input_correlation_p",
    "stated_power",
    "largest",
)


@dataclass(frozen=True)
class Diagnosis:
    """The diagnostics of one model at one site."""

    model: str
    site: str
    variable: Variable
    units: str
    axis: TimeAxis
    """The periods that the model was fitted to."""
    status: Status
    """OK, or the reason why the model could not be fitted."""
    observed: Array
    fitted: Array
    """(time,): each value's forecast from the step before."""
    residuals: Array
    """(time,): the model's own residuals if it has any, or else the fitted values' errors."""
    details: SiteDiagnostics = field(default_factory=SiteDiagnostics)
    """The model's account, with the tests and the correlograms of the residuals added."""
    description: Row = field(default_factory=dict)
    """What `Model.describe` says of the site."""

    @property
    def edge_terms(self) -> list[str]:
        """The ARMA terms whose estimates lie on the edge of their range."""
        return terms_with_unit_root(self.details.terms)


def diagnose_sites(
    name: str,
    setup: ModelSetup,
    chosen: Sequence[int],
    executor: Executor,
    fit: xr.Dataset | None = None,
) -> list[Diagnosis]:
    """Diagnose the model `name` at the chosen site numbers.

    `fit` is the setup's fit at all its sites. Without one, the model is fitted to the first
    `setup.trained` steps, and nothing later is read.
    """
    if not chosen:
        return []
    model = setup.model
    sites = setup.series.sites
    gathered = np.arange(sites.size) if model.network else np.array(chosen)
    rows = list(chosen) if model.network else list(range(len(chosen)))

    block = setup.gather(gathered, executor, _STEP)
    observed = block["observed"][rows, : setup.trained]
    steps = [_steps_to_fit(values, setup.series.axis.cycle) for values in observed]
    all_steps = np.unique(np.concatenate(steps)).tolist()
    record = setup.for_blocks_at([*all_steps, setup.trained]).record(block).head(setup.trained)
    if fit is None:
        arrays = fit_block(model, record)
    else:
        stored = model_arrays(setup, fit)
        arrays = {key: executor.rows(_STEP, data, sites, gathered) for key, data in stored.items()}

    has_model = arrays["fit_status"] == Status.OK
    forecasts = np.full(record.values.shape, np.nan)
    if has_model[rows].any():
        forecasts = one_step_forecasts(model, model.only_at(arrays, rows), record, all_steps)

    names = sites.names()
    descriptions = model.describe(arrays, record.axis)
    diagnoses = []
    for number, row, own_steps in zip(chosen, rows, steps, strict=True):
        fitted = np.full(record.axis.length, np.nan)
        if has_model[row]:
            fitted[own_steps] = forecasts[row, own_steps]
        diagnosis = Diagnosis(
            model=name,
            site=names[number],
            variable=record.variable,
            units=str(setup.series.attrs["units"]),
            axis=record.axis,
            status=Status(int(arrays["fit_status"][row])),
            observed=record.values[row],
            fitted=fitted,
            residuals=record.values[row] - fitted,
            description={key: texts[row] for key, texts in descriptions.items()},
        )
        if has_model[row]:
            diagnosis = _with_details(diagnosis, model, arrays, record, row)
        diagnoses.append(diagnosis)
    return diagnoses


def _steps_to_fit(values: Array, cycle: int) -> Array:
    """Return the steps of a site's (time,) record that get a fitted value.

    Some models estimate a part of themselves from the record so far. So the first quarter of the
    values, and the first two cycles, serve only as a start.
    """
    steps = np.flatnonzero(~np.isnan(values))
    if not len(steps):
        return steps
    first = max(steps[len(steps) // 4], steps[0] + 2 * cycle)
    return np.asarray(steps[steps >= first][-MOST_FITTED_VALUES:])


def _with_details(
    diagnosis: Diagnosis, model: Model, arrays: Arrays, record: Record, row: int
) -> Diagnosis:
    """Add the model's own account of a site, its single figures, and the residuals' checks."""
    own = model.diagnose_site(arrays, record, row)
    errors = diagnosis.observed - diagnosis.fitted
    if own.residuals is None:
        residuals = errors
        tested_axis = record.axis.head(record.axis.length - int(np.argmax(~np.isnan(errors))))
    else:
        residuals = own.residuals.astype(float)
        tested_axis = record.axis

    figures = {
        "fitted_values": float(count_present(errors)),
        "mae": float(nanmean(np.abs(errors))),
        "rmse": float(np.sqrt(nanmean(errors**2))),
    }
    for name, output in model.outputs.items():
        is_number = not output.dims and name in arrays and arrays[name].dtype.kind in "fiub"
        if is_number and name not in _OUTPUTS_NOT_LISTED:
            figures[name] = float(arrays[name][row])
    details = replace(
        own,
        figures=figures | dict(own.figures),
        tests=[*residual_tests(residuals, tested_axis, own.autocorrelation_terms), *own.tests],
        correlograms=[*autocorrelograms(RESIDUALS, residuals, record.axis), *own.correlograms],
    )
    return replace(diagnosis, residuals=residuals, details=details)
