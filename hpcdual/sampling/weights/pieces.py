"""The site tensors as hash tables for kernels.

A site weighs N! (2m)^M / M! times the values of its pieces. Piece 0 stands for an unexcited leg, and
piece p + 1 for piece p of the `SiteTensors`. A piece that emits or absorbs a baryon is divided by √N!,
so that the same formula holds for it.

An element's key is a 64-bit fingerprint, linear in the piece and in each axis's code, so that a move can
vary one leg by an addition. Stored keys are checked to differ.
"""

import hashlib
import math
from dataclasses import dataclass

import numpy as np

from hpcdual.jit import inline
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.state.layout import unsigned
from hpcdual.sampling.state.site_words import (
    CORNERS,
    DOI_SHIFT,
    ENTRY_BITS,
    ENTRY_MASK,
    QUARKS_SHIFT,
    STATE_BITS,
    leg_code,
)
from hpcdual.tensors import SiteTensors
from hpcdual.tensors.corners import MAX_CORNERS, corner_legs

MAX_AXES = MAX_CORNERS + 1
# Odd multipliers with no structure: one for each axis, then one for the piece.
MULTIPLIERS = np.frombuffer(hashlib.shake_128(b"hpcdual").digest(8 * (MAX_AXES + 1)), "<i8") | 1
# A placement is its piece, and above it four bits an axis with the axis's leg + 1.
PIECE_BITS = 24
PIECE_MASK = (1 << PIECE_BITS) - 1
_SCRAMBLE = 0x2545F4914F6CDD1D


@dataclass(frozen=True, eq=False)
class Pieces(Bundle):
    placements: np.ndarray  # int64 [slot, 2]: corner word of a connected set, placement
    elements: np.ndarray  # int64 [slot, 2]: key, bits of the float64 value
    choice_starts: np.ndarray  # int32, indexed by `choice_index`
    choices: np.ndarray  # int32: the codes that an axis has in non-zero elements, by outflow
    corner_masks: np.ndarray  # int64 [corner]: a bit for each of its two legs


def hash_table(keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Open addressing with linear probing, at most a third full. Key 0 marks a free slot."""
    if len(np.unique(keys)) < len(keys) or not keys.all():
        raise RuntimeError("two site tensor elements have the same fingerprint")
    size = 1 << (3 * len(keys)).bit_length()
    table = np.zeros((size, 2), np.int64)
    slots = (keys * _SCRAMBLE >> 32) % size
    waiting = np.arange(len(keys))
    while len(waiting):
        free = waiting[table[slots[waiting], 0] == 0]
        placed = free[np.unique(slots[free], return_index=True)[1]]
        table[slots[placed]] = np.stack([keys[placed], values[placed]], axis=1)
        waiting = np.setdiff1d(waiting, placed, assume_unique=True)
        slots[waiting] = (slots[waiting] + 1) % size
    return table


def all_elements(tensors: SiteTensors) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Piece, code and outflow of each axis, and value, with the unexcited leg in front."""
    colors = tensors.group.colors
    unexcited = [(k, k, 1 / (math.factorial(k) * math.sqrt(math.comb(colors, k)))) for k in range(colors + 1)]
    if tensors.group.special:
        unexcited += [(colors, 0, 1.0), (0, colors, 1.0)]
    first_bars, first_quarks, first_values = zip(*unexcited, strict=True)

    def joined(first_axis: tuple[int, ...], others: np.ndarray) -> np.ndarray:
        rows = np.zeros((len(unexcited) + len(others), others.shape[1]), np.int64)
        rows[: len(unexcited), 0], rows[len(unexcited) :] = first_axis, others
        return rows

    bars, quarks = joined(first_bars, tensors.element_bars), joined(first_quarks, tensors.element_quarks)
    codes = bars | quarks << QUARKS_SHIFT | joined((0,), tensors.element_doi) << DOI_SHIFT
    values = np.concatenate([first_values, tensors.element_value])
    values[(bars - quarks).sum(axis=1) != 0] /= math.sqrt(math.factorial(colors))
    piece = np.concatenate([np.zeros(len(unexcited), np.int64), tensors.element_piece + 1])
    return piece, codes, bars - quarks, values


def make_pieces(tensors: SiteTensors) -> Pieces:
    piece, codes, outflows, values = all_elements(tensors)
    axes = np.arange(codes.shape[1])
    keys = (piece + 1) * MULTIPLIERS[MAX_AXES] + (codes * MULTIPLIERS[axes]).sum(axis=1)
    legs = ((tensors.placement_legs.astype(np.int64) + 1) << 4 * axes).sum(axis=1)
    placements = legs << PIECE_BITS | tensors.placement_piece + 1

    choices = np.unique(choice_index.py_func(piece[:, None], axes, outflows) << 16 | codes)
    lists = np.arange(choice_index.py_func(tensors.piece_count + 1, 0, 0) + 1)
    corner_masks = np.zeros(1 << (ENTRY_BITS - STATE_BITS), np.int64)
    for corner, (first, second) in corner_legs(tensors.dimension, True).items():
        corner_masks[corner] = 1 << first | 1 << second
    return Pieces(
        hash_table(tensors.placement_corners.astype(np.int64), placements),
        hash_table(keys, values.view(np.int64)),
        np.searchsorted(choices >> 16, lists).astype(np.int32),
        (choices & 0xFFFF).astype(np.int32),
        corner_masks,
    )


@inline
def choice_index(piece: int, axis: int, outflow: int) -> int:
    return (piece * MAX_AXES + axis) * 16 + 8 + outflow


@inline
def look_up(table: np.ndarray, key: int) -> int:
    """The value under `key`, or 0."""
    mask = len(table) - 1
    slot = (key * _SCRAMBLE >> 32) & mask
    while table[unsigned(slot), 0] != key and table[unsigned(slot), 0] != 0:
        slot = (slot + 1) & mask
    return table[unsigned(slot), 1]


@inline
def element(pieces: Pieces, key: int) -> float:
    return np.int64(look_up(pieces.elements, key)).view(np.float64)  # type: ignore[return-value]


@inline
def excited_legs(pieces: Pieces, corners: int, left_out: int) -> int:
    """A bit for each leg that a corner other than `left_out` excites."""
    legs = 0
    while corners:
        corner = (corners & ENTRY_MASK) >> STATE_BITS
        legs |= pieces.corner_masks[corner] * (corner != left_out)
        corners >>= ENTRY_BITS
    return legs


@inline
def find_placement(pieces: Pieces, sites: np.ndarray, site: int, leg: int) -> int:
    """The placement of the piece that holds `leg`."""
    legs, known, connected = 1 << leg, 0, 0
    while legs != known:
        known, connected, shift = legs, 0, 0
        corners = sites[site, CORNERS]
        while corners:
            entry = corners & ENTRY_MASK
            if pieces.corner_masks[entry >> STATE_BITS] & legs:
                legs |= pieces.corner_masks[entry >> STATE_BITS]
                connected |= entry << shift
                shift += ENTRY_BITS
            corners >>= ENTRY_BITS
    return look_up(pieces.placements, connected) if connected else (leg + 1) << PIECE_BITS


@inline
def piece_key(sites: np.ndarray, site: int, placement: int, first: int, second: int) -> tuple[int, int, int]:
    """The key of a piece with the legs `first` and `second` left open, and their axes (−1 if absent)."""
    key = ((placement & PIECE_MASK) + 1) * MULTIPLIERS[MAX_AXES]
    legs, axis, first_axis, second_axis = placement >> PIECE_BITS, 0, -1, -1
    while legs:
        leg = (legs & 15) - 1
        if leg == first:
            first_axis = axis
        elif leg == second:
            second_axis = axis
        else:
            key += leg_code(sites, site, leg) * MULTIPLIERS[axis]
        legs >>= 4
        axis += 1
    return key, first_axis, second_axis
