"""A storage that the job file states is easily left as it was, so a bulletin questions it."""

import math
from collections.abc import Sequence

from hydrodask.analysis.outlook.issues import Issue
from hydrodask.analysis.outlook.reservoir_answers import Reservoirs
from hydrodask.analysis.reservoirs.gauged import GaugedReservoir
from hydrodask.core.caveats import Caveat, Weight
from hydrodask.core.windows import Window
from hydrodask.workflow.inputs.previous import EarlierBulletins

# A store may hold a storage in single precision.
_SAME_STORAGE = 1e-6


def question_stated_storages(
    reservoirs: Sequence[GaugedReservoir], issue: Issue, bulletins: EarlierBulletins
) -> None:
    """Report each stated storage that may not be that at the end of the last whole month."""
    if all(gauged.storage is None for gauged in reservoirs):
        return
    # The ten-day issues that rest on the same month rightly state the same storage.
    last_month = bulletins.reservoirs(months_back=range(1, 2))
    earlier = [] if last_month is None else Reservoirs(last_month).answers
    stated_before = {
        answer.name: float(answer.arrays["initial_storage"])
        for answer in earlier
        if answer.arrays["storage_is_stated"]
    }
    month = Window.single(issue.month, "month")
    for gauged in reservoirs:
        if gauged.storage is None:
            continue
        name = gauged.name
        storage = gauged.reservoir.storage_hm3(gauged.storage)
        if math.isclose(storage, stated_before.get(name, math.nan), rel_tol=_SAME_STORAGE):
            Caveat(
                "storage_not_updated",
                {"name": name, "window": Window.single(issue.month - 1, "month")},
                f"{gauged.reservoir.where} storage is the same as in last month's issue. Bring it "
                "up to date; or remove it, and give the measured storage in 'record'.",
                Weight.CRITICAL,
            ).report()
        if issue.last_day != month.last_day:
            Caveat(
                "storage_for_month_end",
                {"name": name, "window": month},
                f"{gauged.reservoir.where} storage is taken for that of {month.last_day}, where "
                "the outlook starts. State that day's storage, or give a 'record'.",
            ).report()
