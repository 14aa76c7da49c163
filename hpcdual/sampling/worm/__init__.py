"""Worms, which keep the chain ergodic in the chiral limit and measure two-point functions."""
