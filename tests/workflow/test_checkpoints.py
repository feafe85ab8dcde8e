import dask
import numpy as np
import xarray as xr

from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.sites import Sites
from hydrodask.io.storage.locations import Location
from hydrodask.workflow.execution.checkpoints import Checkpoint

WORKED_ON = []


def doubled(block):
    WORKED_ON.extend(block["value"][:, 0].tolist())
    return {"total": 2 * block["value"]}


def test_a_block_that_dask_runs_again_is_read_back(tmp_path):
    """As when every worker is lost in the middle of a step, at the end of a SLURM job."""
    values = xr.DataArray(np.arange(6.0)[:, None], dims=("station", "time")).chunk(station=2)
    sites, outputs = Sites(("station",), (6,), xr.Coordinates()), {"total": Output(("time",))}
    plan = BlockPlan(doubled, {"value": values}, sites, outputs, sums={"total": np.ones((1, 6))})

    def twice(result, parts):
        dask.compute(*parts[:2], scheduler="sync")
        return dask.compute(*result, scheduler="sync")

    sums, _ = Checkpoint(Location.parse(tmp_path)).complete(plan, twice, {})
    assert sums["total"].item() == 2 * (1 + 2 + 3 + 4 + 5)
    assert sorted(value for value in WORKED_ON if not np.isnan(value)) == [0, 1, 2, 3, 4, 5]
