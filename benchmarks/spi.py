"""hd.spi beside climate-indices, on one core and the land cells of the Java grid."""

import logging

import common
import numpy as np
from climate_indices import compute, indices

import hydrodask as hd

logging.disable(logging.CRITICAL)
rain = common.java_cells()
for scale in (1, 3, 12):

    def ours(scale=scale):
        return hd.spi(rain, scale, calibration=(1981, 2020), zeros="classic").values

    def peer(scale=scale):
        # Its fastest form: every cell in one call.
        settings = (indices.Distribution.gamma, 1981, 1981, 2020, compute.Periodicity.monthly)
        return indices.spi(rain.values[:, :, None], scale, *settings)[:, :, 0]

    difference = np.nanmax(np.abs(ours() - peer()))
    our_time, peer_time = common.best_time(ours, 10), common.best_time(peer)
    print(f"SPI-{scale}: {our_time:.3f} s against {peer_time:.3f} s; differ by {difference:.1e}")
    common.target(f"SPI-{scale} speed ratio", peer_time / our_time, low=6)
common.finish()
