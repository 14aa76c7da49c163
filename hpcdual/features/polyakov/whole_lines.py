"""Temporal lines as arrays [line, t, word]. Where time is split, each rank on a line gets all of it."""

import numpy as np

from hpcdual.sampling.engine import Engine
from hpcdual.sampling.halo import copy_segments
from hpcdual.sampling.state.layout import Layout
from hpcdual.sampling.state.site_words import WORDS


def fetch_lines(engine: Engine, layout: Layout, lines: np.ndarray) -> np.ndarray:
    """It is collective over the ranks along time."""
    block = engine.block
    own = np.empty((len(lines), block.shape[0], WORDS), np.int64)
    copy_segments(layout, 0, lines, own, True)
    if block.grid[0] == 1:
        return own
    behind = [own]
    while len(behind) < block.grid[0]:
        behind.append(engine.halo.from_behind(behind[-1][None], 0)[0])
    return np.concatenate([behind[block.position[0] - part] for part in range(block.grid[0])], axis=1)


def put_lines(engine: Engine, layout: Layout, lines: np.ndarray, sites: np.ndarray) -> None:
    block = engine.block
    own = sites if block.grid[0] == 1 else np.ascontiguousarray(sites[:, block.slices[0]])
    copy_segments(layout, 0, lines, own, False)
