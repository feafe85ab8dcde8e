"""Work on blocks of sites."""

from hydrodask.core.blocks.partial_sums import PartialSums, PartialSumsSource
from hydrodask.core.blocks.plan import (
    BATCH_SITES,
    BLOCK_BYTES,
    BlockPlan,
    Output,
    fewest_tiles,
    storable,
    tile_shape,
)
from hydrodask.core.blocks.task import Block, BlockResult

__all__ = [
    "BATCH_SITES",
    "BLOCK_BYTES",
    "Block",
    "BlockPlan",
    "BlockResult",
    "Output",
    "PartialSums",
    "PartialSumsSource",
    "fewest_tiles",
    "storable",
    "tile_shape",
]
