"""Work on blocks of sites."""

from hydrodask.core.blocks.partial_sums import (
    PartialSums,
    PartialSumsSource,
    add_in_batches,
    add_partial_sums,
)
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
    "add_in_batches",
    "add_partial_sums",
    "fewest_tiles",
    "storable",
    "tile_shape",
]
