"""Why the outlook is what it is: the drivers' pushes, in groups that a reader knows."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from hydrodask.analysis.outlook.figures import MOST, AreaFigures
from hydrodask.analysis.verification.drought_record import POOR
from hydrodask.core.arrays import filled
from hydrodask.models.predictors.ocean import PATTERNS

# Neighbouring patterns move together, so the regression's split between them means little. Any
# other driver is a group of its own.
OCEANS = {
    "pacific": ("central_pacific", "east_pacific", "west_pacific"),
    "maritime_continent": ("maritime_continent",),
    "indian": ("indian_dipole", "indian_basin", "south_indian_dipole"),
    "atlantic": ("atlantic_gradient", "equatorial_atlantic"),
}
_NOTABLE = 0.05
"""In standard deviations of a period's rain: about a point on the chance of drought."""
_CLEAR = 2 * _NOTABLE
_MOST_PATTERNS = 3
_LEAST_PATTERN = 0.01


@dataclass(frozen=True)
class Drivers:
    """Over the land, and over those periods of the headline window that are still to come."""

    pushes: dict[str, float]
    """By group, strongest first. Negative is drier. One that the model did not have is left out."""
    patterns: list[str]
    """The ocean's patterns that push most, either way."""
    is_dependable: bool
    """Where the forecast has not told droughts from other years, its drivers may be chance."""

    @property
    def drier(self) -> list[str]:
        return [group for group, size in self.pushes.items() if size <= -_NOTABLE]

    @property
    def wetter(self) -> list[str]:
        return [group for group, size in self.pushes.items() if size >= _NOTABLE]

    @property
    def verdict(self) -> str:
        """unknown, unproven, dry, wet, mixed or weak."""
        net = sum(self.pushes.values())
        if not self.pushes:
            return "unknown"
        if not self.is_dependable and net > -_CLEAR:
            return "unproven"
        if net <= -_CLEAR and self.drier:
            return "dry"
        if net >= _CLEAR and self.wetter:
            return "wet"
        return "mixed" if self.drier and self.wetter else "weak"

    @property
    def leader(self) -> str:
        """The group that pushes most in the net direction; or "oceans", if together they do."""
        sign = np.sign(sum(self.pushes.values()))
        first = max(self.pushes, key=lambda group: sign * self.pushes[group])
        oceans = sum(size for group, size in self.pushes.items() if group in OCEANS)
        if first not in OCEANS and sign * oceans > sign * self.pushes[first]:
            return "oceans"
        return first


def find_drivers(layer: AreaFigures) -> Drivers:
    by_driver = _mean_pushes(layer)
    ocean_of = {pattern: ocean for ocean, patterns in OCEANS.items() for pattern in patterns}
    by_group = defaultdict[str, float](float)
    for driver, size in by_driver.items():
        by_group[ocean_of.get(driver, driver)] += size
    patterns = [
        driver
        for driver, size in _strongest_first(by_driver).items()
        if driver in PATTERNS and abs(size) >= _LEAST_PATTERN
    ]
    is_dependable = layer.share(layer.ahead("drought_record") == POOR) <= MOST
    return Drivers(_strongest_first(by_group), patterns[:_MOST_PATTERNS], is_dependable)


def _mean_pushes(layer: AreaFigures) -> dict[str, float]:
    if "push" not in layer.figures:
        return {}
    leads = list(layer.headline.leads_to_come(layer.axis))
    by_area = layer.arrays["push"][..., leads].mean(-1)
    means = filled(np.array([layer.mean(pushes) for pushes in by_area.T]))
    return dict(zip(layer.figures["driver"].values.tolist(), means.tolist(), strict=True))


def _strongest_first(sizes: dict[str, float]) -> dict[str, float]:
    names = sorted(sizes, key=lambda name: -abs(sizes[name]))
    return {name: sizes[name] for name in names if sizes[name]}
