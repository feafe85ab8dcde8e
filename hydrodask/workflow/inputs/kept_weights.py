"""The areas' weights are kept in the work folder, since outlines and sites seldom change."""

import io
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from hydrodask.analysis.basins.weights import Weights
from hydrodask.core.errors import HydrodaskError
from hydrodask.io.storage.locations import Location
from hydrodask.workflow.execution.digest import work_name


@dataclass
class KeptWeights:
    """Finds the weights that an earlier run left. New ones wait until the output is locked."""

    work: Location
    names: set[str] = field(default_factory=set)
    """The files in the work folder that hold this run's weights."""
    _unsaved: dict[str, Weights] = field(default_factory=dict)

    def __call__(self, depends_on: object, weigh: Callable[[], Weights]) -> Weights:
        name = work_name("weights", depends_on)
        self.names.add(name)
        # A damaged file is made anew. A fault of the storage shows when the run writes there.
        with suppress(HydrodaskError), self.work.access():
            (content,) = self.work.read_if_there([name])
            if content:
                return _decode(content)
        self._unsaved[name] = weigh()
        return self._unsaved[name]

    def save(self) -> None:
        self.work.write_files((name, _encode(weights)) for name, weights in self._unsaved.items())


def _encode(weights: Weights) -> bytes:
    """Return an .npz file, whose checksums show any damage."""
    arrays = []
    for matrix in (weights.shares, weights.optional_shares):
        arrays += [matrix.data, matrix.indices, matrix.indptr]
    buffer = io.BytesIO()
    np.savez(buffer, np.array(weights.shares.shape), *arrays)
    return buffer.getvalue()


def _decode(content: bytes) -> Weights:
    with np.load(io.BytesIO(content)) as saved:
        shape, *arrays = saved.values()
    shares = sparse.csr_array(tuple(arrays[:3]), tuple(shape))
    optional_shares = sparse.csr_array(tuple(arrays[3:]), tuple(shape))
    return Weights(shares, optional_shares)
