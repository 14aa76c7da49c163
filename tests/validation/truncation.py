"""How far the character expansion at order 3 may lie from the full theory.

The first omitted term of ln Z is a x⁴ a plaquette, where x is the leading weight of an excited plaquette:
β/2N, or β/2 for SU(2), whose two orientations are one state. The coefficient a is a product of quark loops,
and is bounded here by 1/4. Its loops have about eight sites, so a derivative by m brings a factor of about
4 × the condensate, a second one a factor of at most 10, and one by μ_B a factor of at most 1.
"""

import math

COEFFICIENT = 0.25
SU3_LIMITS = {"condensate": 0.003, "plaquette": 0.01}


def allowance(point, name):
    """The absolute allowance for observable `name` at a point of full_theory.json."""
    slope = 0.5 if point["group"] == "SU2" else 0.5 / int(point["group"][-1])
    x = slope * (point["beta_t"] if point["beta"] is None else point["beta"])
    per_site = math.comb(len(point["lattice"]), 2) * COEFFICIENT * x**4
    kind = "plaquette" if name.startswith("plaquette") else name
    size = {
        "condensate": 4 * point["condensate"][0] * per_site,
        "chiral_susceptibility": 40 * point["condensate"][0] * per_site,
        "baryon_density": per_site if point["mu_q"] else 0,
        "plaquette": 4 * COEFFICIENT * x**3 * slope,
    }[kind]
    if point["group"] == "SU3" and kind in SU3_LIMITS:
        return min(size, SU3_LIMITS[kind] * point[name][0])
    return size
