"""Keeps a job's stores in memory. Writing tiny ones to Zarr takes longer than computing them."""

import hashlib
import uuid

from hydrodask.core.execution import Executor
from hydrodask.io.storage import store
from hydrodask.workflow.execution.executor import JobExecutor

# Of a store's attributes only these count, as the others may merely repeat the settings.
TELLING_ATTRIBUTES = ("units", "synthetic")


class Stored(BaseException):
    """Ends a run once its result is stored. Its argument is the digest of that store."""


def keep_stores_in_memory(patch, last_step):
    """Make every job keep its stores in memory, and end with `last_step` if it has that.

    In the output, each store is a folder that holds its digest.
    """
    datasets = {}

    class MemoryExecutor(JobExecutor):
        finish_sums = Executor.finish_sums
        partial_sums = Executor.partial_sums
        run_tasks = Executor.run_tasks

        def run(self, step, plan, extras=None, with_sums=True):
            outputs = Executor.run(self, step, plan, extras).compute()
            self.store(step, outputs.drop_vars(plan.sums))
            return outputs

        def store(self, step, dataset, *_, **__):
            dataset = dataset.compute()
            if step == last_step:
                raise Stored(_digest(dataset))
            place = self.work / "files" / uuid.uuid4().hex
            datasets[place.address] = dataset
            for variable in dataset.data_vars.values():
                variable.encoding = {"preferred_chunks": dict(variable.sizes)}
            (place / "digest").write(_digest(dataset))
            self.stores[step] = place
            return place

    def read_layout(place, from_zarr=store.read_layout):
        return datasets[place.address].copy() if place.address in datasets else from_zarr(place)

    def as_dask(variable, place, stamp, lazily=store.as_dask):
        return variable.values if place.address in datasets else lazily(variable, place, stamp)

    patch.setattr("hydrodask.workflow.runner.JobExecutor", MemoryExecutor)
    patch.setattr(store, "read_layout", read_layout)
    patch.setattr(store, "as_dask", as_dask)


def _digest(dataset):
    digest = hashlib.sha256(repr([dataset.attrs.get(key) for key in TELLING_ATTRIBUTES]).encode())
    for name, variable in sorted(dataset.variables.items()):
        attributes = [variable.attrs.get(key) for key in TELLING_ATTRIBUTES]
        digest.update(repr([name, attributes, variable.values.tolist()]).encode())
    return digest.hexdigest()
