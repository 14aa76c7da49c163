"""Link matrices [site, μ, row, column] and their momenta: sums, forces and motion.

    S = −Σ_p (β_p/N) Re Tr U_p + φ A⁻¹ φ†,     H = S − Σ Tr P²,     dU/dt = P U,     dP/dt = −[U V]/2

[ ] is the antihermitian part, traceless for SU(N). V is defined by δS = −Re Tr(δU V):

    V_μ(x) = Σ (β_p/N) staples + 2 (−1)^x c_μ(x) W(x+μ)† W(x),     W = φ A⁻¹ if even, φ A⁻¹ D if odd.
"""

import math

import numpy as np

from hpcdual.groups.gauge_group import Group
from hpcdual.hmc.matrices import Colors, dagger, diagonal, imaginary_trace, inner, matrix, store, vector
from hpcdual.jit import kernel

# With a norm of 1/2 or less, the series of the exponential is exact to rounding at this order.
_TAYLOR_ORDER = 14
_MOST_HALVINGS = 64


@kernel
def plaquette_sums(links: np.ndarray, neighbours: np.ndarray, colors: Colors) -> tuple[float, float]:
    """Σ Re Tr U_p / N over the temporal and over the spatial plaquettes."""
    d, temporal, spatial = links.shape[1], 0.0, 0.0
    for site in range(len(links)):
        for mu in range(d):
            for nu in range(mu + 1, d):
                trace = inner(
                    matrix(links, site * d + mu, colors)
                    @ matrix(links, neighbours[site, mu] * d + nu, colors),
                    matrix(links, site * d + nu, colors)
                    @ matrix(links, neighbours[site, nu] * d + mu, colors),
                )
                if mu == 0:
                    temporal += trace
                else:
                    spatial += trace
    return temporal / len(colors), spatial / len(colors)


@kernel
def kick(
    momenta: np.ndarray,
    time: float,
    links: np.ndarray,
    neighbours: np.ndarray,
    betas: tuple[float, float],
    factors: np.ndarray,
    solution: np.ndarray,
    special: bool,
    colors: Colors,
) -> None:
    """P += time dP/dt. `solution` is W and `factors` are c, which are zero without quarks."""
    volume, d = factors.shape
    for site in range(volume):
        parity = 1.0 if 2 * site < volume else -1.0
        for mu in range(d):
            ahead, link = neighbours[site, mu], site * d + mu
            outer = dagger(vector(solution, ahead, colors)) @ vector(solution, site, colors)
            pull = (2 * parity * factors[site, mu]) * outer
            for nu in range(d):
                beta = betas[0] if mu == 0 or nu == 0 else betas[1]
                if nu == mu or beta == 0:
                    continue
                above, below = neighbours[site, nu], neighbours[site, d + nu]
                upper = matrix(links, site * d + nu, colors) @ matrix(links, above * d + mu, colors)
                corner = neighbours[below, mu]
                lower = matrix(links, below * d + mu, colors) @ matrix(links, corner * d + nu, colors)
                pull += (beta / len(colors)) * (
                    matrix(links, ahead * d + nu, colors) @ dagger(upper)
                    + dagger(lower) @ matrix(links, below * d + nu, colors)
                )
            loop = matrix(links, link, colors) @ pull
            force = loop - dagger(loop)
            if special:
                force = force - diagonal(1j * (imaginary_trace(force) / len(colors)), colors)
            store(momenta, link, matrix(momenta, link, colors) - (time / 4) * force)


@kernel
def drift(links: np.ndarray, time: float, momenta: np.ndarray, colors: Colors) -> None:
    """U = exp(time P) U, by scaling and squaring."""
    one = diagonal(1 + 0j, colors)
    for link in range(links.shape[0] * links.shape[1]):
        momentum, part, halvings = matrix(momenta, link, colors), time, 0
        square = inner(momentum, momentum)
        while part * part * square > 0.25 and halvings < _MOST_HALVINGS:
            part, halvings = part / 2, halvings + 1
        rotation = one
        for order in range(_TAYLOR_ORDER, 0, -1):
            rotation = one + (part / order) * (rotation @ momentum)
        for _ in range(halvings):
            rotation = rotation @ rotation
        store(links, link, rotation @ matrix(links, link, colors))


def _gaussian(random: np.random.Generator, shape: tuple[int, ...], colors: int) -> np.ndarray:
    return random.standard_normal((*shape, colors, 2 * colors)).view(complex)


def draw_momenta(random: np.random.Generator, shape: tuple[int, ...], group: Group) -> np.ndarray:
    """Elements of the algebra with the weight exp(Tr P²)."""
    noise = _gaussian(random, shape, group.colors)
    momenta = np.ascontiguousarray((noise - noise.conj().swapaxes(-1, -2)) / math.sqrt(8))
    if group.special:
        diagonals = np.einsum("...ii->...i", momenta)
        diagonals -= diagonals.mean(axis=-1, keepdims=True)
    return momenta


def onto_group(matrices: np.ndarray, group: Group) -> np.ndarray:
    """Gram-Schmidt on the columns, and for SU(N) the last one's phase. It removes rounding errors."""
    unitary, triangle = np.linalg.qr(matrices)
    diagonals = np.einsum("...ii->...i", triangle)
    unitary *= (diagonals / abs(diagonals))[..., None, :]
    if group.special:
        unitary[..., -1] /= np.linalg.det(unitary)[..., None]
    return np.ascontiguousarray(unitary)


def haar_links(random: np.random.Generator, shape: tuple[int, ...], group: Group) -> np.ndarray:
    return onto_group(_gaussian(random, shape, group.colors), group)
