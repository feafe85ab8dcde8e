"""Writes catchment.csv: thirty years of made-up monthly rain (mm) and flow (m3/s).

The studies of inflow and of SARIMA printed no data, so their jobs run on these. With x and y the
rain and the flow as log10(value + 10), the flow follows the regression that the first study found
at Saguling, with errors u that persist:

    y[t] = 0.257 + 0.45 x[t] + 0.369 x[t-1] + u[t]
    u[t] = 0.35 u[t-1] + e[t]
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal, stats

from hydrodask.core.seeds import normals

MONTHS = pd.period_range("1991-01", "2020-12", freq="M", name="time")
MEAN_RAIN = np.array([270, 250, 280, 230, 150, 85, 60, 50, 75, 160, 280, 290])
GAMMA_SHAPE = np.array([11, 10, 11, 9, 6, 3, 2.5, 2, 2.5, 4, 9, 11])
RAIN_PERSISTENCE = 0.3
ERROR_PERSISTENCE = 0.35
SHOCK_SIZE = 0.08
OFFSET = 10
SEED = 1


def catchment() -> pd.DataFrame:
    steps = np.arange(len(MONTHS))
    seasons = MONTHS.month.to_numpy() - 1
    weather = normals(SEED, 0, steps) * np.sqrt(1 - RAIN_PERSISTENCE**2)
    wetness = signal.lfilter([1], [1, -RAIN_PERSISTENCE], weather)
    shape = GAMMA_SHAPE[seasons]
    rain = stats.gamma.ppf(stats.norm.cdf(wetness), shape, scale=MEAN_RAIN[seasons] / shape).round()

    log_rain = np.log10(rain + OFFSET)
    errors = signal.lfilter([1], [1, -ERROR_PERSISTENCE], SHOCK_SIZE * normals(SEED, 1, steps))
    # The last December stands in for the one before the record.
    log_flow = 0.257 + 0.45 * log_rain + 0.369 * np.roll(log_rain, 1) + errors
    return pd.DataFrame({"rain": rain, "flow": (10**log_flow - OFFSET).round(1)}, index=MONTHS)


if __name__ == "__main__":
    catchment().to_csv(Path(__file__).with_name("catchment.csv"), float_format="%g")
