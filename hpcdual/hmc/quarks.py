"""The staggered operator, and its inverse by conjugate gradients on the even sites.

    D(x, x+μ) = c_μ(x) U_μ(x),   D(x+μ, x) = −c_μ(x) U_μ(x)†,   A = 4m² − D² on the even sites

D joins even to odd sites, so det A = det(2m + D) and no root is needed. Quark fields [site, colour] are
row vectors, on which D acts from the right. At μ_q = iθ the quarks see e^(iθ) U_0 in place of U_0, which
leaves D antihermitian and the determinant positive.
"""

import math

import numpy as np

from hpcdual.errors import InputError
from hpcdual.hmc.matrices import Colors, Matrix, dagger, inner, matrix, store, vector
from hpcdual.hmc.sites import Sites
from hpcdual.jit import inline, kernel

# Bounds on |residual| / |source|. The error of an action or a trace is of second order in the residual.
FORCE_TOLERANCE, TOLERANCE = 1e-6, 1e-8
MOST_ITERATIONS = 200_000


class SolverError(InputError):
    """The conjugate gradient did not reach its tolerance."""


@kernel
def _fill_hops(
    hops: np.ndarray, links: np.ndarray, factors: np.ndarray, neighbours: np.ndarray, colors: Colors
) -> None:
    """hops[x, k] = D(neighbour k of x, x)."""
    volume, d = factors.shape
    for site in range(volume):
        for mu in range(d):
            hop = factors[site, mu] * matrix(links, site * d + mu, colors)
            store(hops, 2 * d * neighbours[site, mu] + d + mu, hop)
            store(hops, 2 * d * site + mu, -1.0 * dagger(hop))


@inline
def _hopped(field: np.ndarray, site: int, hops: np.ndarray, neighbours: np.ndarray, colors: Colors) -> Matrix:
    """(field D) at a site."""
    legs = neighbours.shape[1]
    total = vector(field, neighbours[site, 0], colors) @ matrix(hops, site * legs, colors)
    for leg in range(1, legs):
        total += vector(field, neighbours[site, leg], colors) @ matrix(hops, site * legs + leg, colors)
    return total


@kernel
def _hop(
    out: np.ndarray, field: np.ndarray, first: int, hops: np.ndarray, neighbours: np.ndarray, colors: Colors
) -> None:
    """out = field D on the half of the sites that begins with `first`."""
    for site in range(first, first + len(neighbours) // 2):
        store(out, site, _hopped(field, site, hops, neighbours, colors))


@kernel
def _conjugate_gradient(
    solution: np.ndarray,
    residual: np.ndarray,
    search: np.ndarray,
    shift: float,
    goal: float,
    limit: int,
    hops: np.ndarray,
    neighbours: np.ndarray,
    colors: Colors,
) -> int:
    """Improve `solution` until its `residual` has a square of `goal` or less; return the iterations."""
    half, square, keep = len(residual), 0.0, 0.0
    for site in range(half):
        rest = vector(residual, site, colors)
        store(search, site, rest)
        square += inner(rest, rest)
    for iteration in range(limit):
        if not square > goal:
            return iteration
        curvature = 0.0
        for site in range(half):
            direction = vector(residual, site, colors) + keep * vector(search, site, colors)
            store(search, site, direction)
            curvature += shift * inner(direction, direction)
        for site in range(half, 2 * half):
            hopped = _hopped(search, site, hops, neighbours, colors)
            store(search, site, hopped)
            curvature += inner(hopped, hopped)
        length, previous, square = square / curvature, square, 0.0
        for site in range(half):
            direction = vector(search, site, colors)
            image = shift * direction - _hopped(search, site, hops, neighbours, colors)
            rest = vector(residual, site, colors) - length * image
            store(residual, site, rest)
            store(solution, site, vector(solution, site, colors) + length * direction)
            square += inner(rest, rest)
        keep = square / previous
    return limit


class Quarks:
    """The operator on the links last given to `set_links`. `iterations` counts those of all solves."""

    def __init__(self, sites: Sites, colors: int, mass: float, gamma: float, imaginary_mu_q: float) -> None:
        volume, legs = sites.neighbours.shape
        self.imaginary_mu_q = imaginary_mu_q
        self.mass, self.half, self.iterations = float(mass), volume // 2, 0
        self.factors = sites.hopping_factors(gamma)
        self._hops = np.zeros((volume, legs, colors, colors), complex)
        self._neighbours, self._colors = sites.neighbours, (0,) * colors
        self._operator = self._hops, self._neighbours, self._colors
        self._search = np.zeros((volume, colors), complex)
        # Four times what the condition number allows for, with |D| ≤ 2 (d − 1 + γ).
        root = math.hypot(1, (legs / 2 - 1 + gamma) / mass)
        self._limit = min(MOST_ITERATIONS, math.ceil(2 * root * math.log(2 * root / TOLERANCE)))

    def set_links(self, links: np.ndarray) -> np.ndarray:
        """Returns the links as the quarks see them. Their plaquettes are the same."""
        if self.imaginary_mu_q:
            links = links.copy()
            links[:, 0] *= np.exp(1j * self.imaginary_mu_q)
        _fill_hops(self._hops, links, self.factors, self._neighbours, self._colors)
        return links

    def draw_pseudofermion(self, random: np.random.Generator) -> np.ndarray:
        """φ with the weight exp(−φ A⁻¹ φ†): the even half of η (2m + D), with the weight exp(−η η†)."""
        noise = random.normal(0, math.sqrt(0.5), (2 * self.half, 2 * len(self._colors))).view(complex)
        _hop(self._search, noise, 0, *self._operator)
        return 2 * self.mass * noise[: self.half] + self._search[: self.half]

    def solve(self, source: np.ndarray, tolerance: float = TOLERANCE) -> np.ndarray:
        """X = source A⁻¹ on the even sites, followed by X D on the odd ones.

        It starts from zero, since a guess from earlier steps would make a trajectory irreversible.
        The residual is computed anew before it is believed.
        """
        solution, residual, half = np.zeros_like(self._search), source.copy(), self.half
        shift, norm, left = 4 * self.mass**2, np.vdot(source, source).real, self._limit
        goal = tolerance**2 * norm
        while True:
            made = _conjugate_gradient(solution, residual, self._search, shift, goal, left, *self._operator)
            self.iterations, left = self.iterations + made, left - made
            _hop(solution, solution, half, *self._operator)
            _hop(residual, solution, 0, *self._operator)
            residual += source - shift * solution[:half]
            if (square := np.vdot(residual, residual).real) <= goal:
                return solution
            if not (made and left):
                raise SolverError(
                    f"the conjugate gradient did not converge at mass = {self.mass:g}: its residual is "
                    f"{math.sqrt(square / norm):.1e} after {self._limit - left} iterations, and must fall to "
                    f"{tolerance:g}. Take a larger mass"
                )

    def action(self, pseudofermion: np.ndarray) -> float:
        """φ A⁻¹ φ†, as 2 Re X φ† − X A X†, which is stationary in X."""
        solution = self.solve(pseudofermion)
        even, odd = solution[: self.half], solution[self.half :]
        curvature = 4 * self.mass**2 * np.vdot(even, even) + np.vdot(odd, odd)
        return float((2 * np.vdot(even, pseudofermion) - curvature).real)

    def times_slope(self, field: np.ndarray) -> np.ndarray:
        """field ∂D/∂θ on the even sites."""
        out = np.empty_like(field)
        _hop(out, field, 0, self._hop_slopes(), self._neighbours, self._colors)
        return out[: self.half]

    def dense(self) -> np.ndarray:
        """A as a matrix, for tiny lattices."""
        hopping = self._even_to_odd(self._hops)
        return hopping @ hopping.conj().T + 4 * self.mass**2 * np.eye(len(hopping))

    def dense_slope(self) -> np.ndarray:
        """∂A/∂θ as a matrix."""
        term = self._even_to_odd(self._hop_slopes()) @ self._even_to_odd(self._hops).conj().T
        return term + term.conj().T

    def _hop_slopes(self) -> np.ndarray:
        """∂/∂θ of the hops: those in time have e^(∓iθ)."""
        legs = self._neighbours.shape[1]
        slopes = np.zeros((legs, 1, 1), complex)
        slopes[0], slopes[legs // 2] = -1j, 1j
        return slopes * self._hops

    def _even_to_odd(self, hops: np.ndarray) -> np.ndarray:
        half, colors = self.half, len(self._colors)
        blocks = np.zeros((half, half, colors, colors), complex)
        for leg in range(self._neighbours.shape[1]):
            blocks[self._neighbours[half:, leg], np.arange(half)] += hops[half:, leg]
        return blocks.swapaxes(1, 2).reshape(half * colors, -1)
