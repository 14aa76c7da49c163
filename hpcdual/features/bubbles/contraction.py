"""The sum over the DOIs of a small network of pieces, and a cache of such sums.

A network is a list of element keys, one a piece, and a list of links. Each link adds its DOI to the keys at
its two ends. That description knows nothing of position or orientation, and alone fixes every step of the
sum. So a value from the cache has the very bits of a new one, and a chain cannot tell them apart.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.jit import inline, routine
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.streams import derive
from hpcdual.sampling.weights.pieces import Pieces, element

# Columns of `Network.links`: the pieces at both ends, what a unit of DOI adds to their keys, the number of
# DOIs, and the DOI of the term at hand.
ENDS, STEPS, DOIS, DOI = 0, 2, 4, 5
# Entries of `Network.counts`.
HITS, MISSES = range(2)
# A sum that is less than this share of its terms has vanished, but for rounding.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Network(Bundle):
    keys: np.ndarray  # int64 [piece], with DOI 0 on the links
    last_links: np.ndarray  # int64 [piece]
    links: np.ndarray  # int64 [link, column]
    products: np.ndarray  # float64 [link]: of the pieces that earlier links complete
    fingerprints: np.ndarray  # int64 [slot, 2]; a new network takes the slot of an old one
    ratios: np.ndarray  # float64 [slot]
    counts: np.ndarray  # int64


def make_network(most_links: int, cache_slots: int) -> Network:
    """`cache_slots` is a power of 2."""
    return Network(
        np.zeros(most_links + 1, np.int64),
        np.zeros(most_links + 1, np.int64),
        np.zeros((most_links, DOI + 1), np.int64),
        np.ones(most_links),
        np.zeros((cache_slots, 2), np.int64),
        np.zeros(cache_slots),
        np.zeros(2, np.int64),
    )


@inline
def set_doi(network: Network, link: int, doi: int) -> None:
    links = network.links
    for end in range(2):
        network.keys[links[link, ENDS + end]] += (doi - links[link, DOI]) * links[link, STEPS + end]
    links[link, DOI] = doi


@inline
def _contract(pieces: Pieces, network: Network, count: int) -> float:
    """Depth first over the links, and no further below a piece that is zero."""
    links, signed, unsigned, link = network.links, 0.0, 0.0, 0
    while link >= 0:
        product = network.products[link]
        for end in range(2):
            if network.last_links[links[link, ENDS + end]] == link:
                product *= element(pieces, network.keys[links[link, ENDS + end]])
        if product != 0.0 and link + 1 < count:
            link += 1
            network.products[link] = product
            continue
        signed += product
        unsigned += abs(product)
        while link >= 0 and links[link, DOI] + 1 == links[link, DOIS]:
            set_doi(network, link, 0)
            link -= 1
        if link >= 0:
            set_doi(network, link, links[link, DOI] + 1)
    return signed / unsigned if abs(signed) > ROUNDING * unsigned else 0.0


@routine
def contracted_ratio(pieces: Pieces, network: Network, count: int) -> float:
    """Σ_DOI w / Σ_DOI |w| of the network's first `count` links, which must all be at DOI 0."""
    first, second = count, ~count
    for link in range(count):
        for end in range(2):
            piece = network.links[link, ENDS + end]
            place = network.links[link, STEPS + end] + (piece << 16 | network.links[link, DOIS])
            first = derive(derive(first, network.keys[piece]), place)
            second = derive(derive(second, place), network.keys[piece])
    slot = first & (len(network.ratios) - 1)
    known = network.fingerprints[slot, 0] == first and network.fingerprints[slot, 1] == second
    network.counts[HITS if known else MISSES] += 1
    if not known:
        network.ratios[slot] = _contract(pieces, network, count)
        network.fingerprints[slot, 0], network.fingerprints[slot, 1] = first, second
    return network.ratios[slot]
