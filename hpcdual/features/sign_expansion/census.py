"""Counting whole clusters, and finding the centres of the negative ones."""

import numpy as np

from hpcdual.features.sign_expansion.columns import SIZE_BINS, Census
from hpcdual.features.sign_expansion.fragments import ARC_LENGTH, ARC_START, NEGATIVE, SIZE
from hpcdual.jit import kernel
from hpcdual.sampling.simd.streams import derive, uniform

SPACE_AXES = 3


@kernel
def count_clusters(
    clusters: np.ndarray, extents: np.ndarray, key: int, census: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """Fill `census` and `sizes`, and return twice the coordinates [cluster, axis] of the negative centres.

    A centre is the middle of the cluster's arcs. Along an axis that the cluster spans, it is drawn at random.
    """
    centres, count, largest = np.zeros((len(clusters), SPACE_AXES), np.int32), 0, 0
    for index in range(len(clusters)):
        size, spans, size_bin = clusters[index, SIZE], False, 0
        while size >> size_bin > 1 and size_bin < SIZE_BINS - 1:
            size_bin += 1
        for axis in range(len(extents) - 1):
            length, extent = clusters[index, ARC_LENGTH + axis], extents[axis + 1]
            spans |= length == extent
            if clusters[index, NEGATIVE]:
                middle = 2 * clusters[index, ARC_START + axis] + length - 1
                if length == extent:
                    middle = int(2 * extent * uniform(derive(key, size), axis))
                centres[count, axis] = middle % (2 * extent)
        count += clusters[index, NEGATIVE]
        sizes[size_bin] += 1
        census[Census.PIECES.value] += size
        census[Census.SPANNING.value] += spans
        largest = max(largest, 2 * size + clusters[index, NEGATIVE])
    census[Census.NEGATIVE.value], census[Census.CLUSTERS.value] = count, len(clusters)
    census[Census.LARGEST.value], census[Census.LARGEST_NEGATIVE.value] = largest >> 1, largest & 1
    return centres[:count]
