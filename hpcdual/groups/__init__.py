"""Representation theory of U(N), SU(N) and the symmetric group."""
