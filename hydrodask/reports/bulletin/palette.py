"""The bulletin's colours. Each scale runs in lightness too, so it reads without colour vision."""

from PIL import ImageColor

from hydrodask.analysis.verification.alerts import LEVELS

SPI = ("#6b3305", "#b8651b", "#e8c078", "#fbfaf5", "#b5dbe3", "#5aa5c4", "#1f5f94")
EASING = "#f7e5b5"
RAIN = SPI
RAIN_BREAKS = (30, 50, 85, 115.000001, 150, 200)
CHANCE = ("#fbfaf5", "#fee788", "#fdb863", "#d9590b", "#70200a")
DRY_SPELL = ("#9ccbdd", "#fbfaf5", "#fdeab4", "#fdb863", "#e8802c", "#b8450a", "#561805")
DRY_SPELL_BREAKS = (1, 6, 11, 21, 31, 61)
# The three states that are not "no drought": as patterns, and as plain colours for cells.
PATTERNS = {name: f"url(#{name})" for name in LEVELS[:3]}
PLAIN = {"no_data": "#9aa1a9", "normally_dry": "#cdbfe3", "no_skill": "#e4e7ea"}
# By level. "No alert" is bare paper, since green would read as an all-clear.
ALERT = (*PATTERNS.values(), *CHANCE)
OCEAN = ("#2166ac", "#67a9cf", "#c7e0ee", "#fbfaf5", "#fbcfb6", "#e57b5a", "#a81529")
OCEAN_BREAKS = (-1, -0.5, -0.2, 0.2, 0.5, 1)
OCEAN_LAND = "#8d9088"
FAN = {90: "#d3e4f3", 50: "#8fb8dd"}


def ink_on(colour: str) -> str:
    """Black or white, whichever reads better on a colour."""
    return "#000" if ImageColor.getcolor(colour, "L") > 135 else "#fff"  # type: ignore[operator]
