"""How many dual configurations there are, and how bad their sign is, in the paper's basis and in ours."""

from hpcdual.counting.census import Census
from hpcdual.counting.signs import AverageSigns, SignPolynomials

__all__ = ["AverageSigns", "Census", "SignPolynomials"]
