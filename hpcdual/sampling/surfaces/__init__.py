"""Moves that add a closed surface of plaquettes, with no change in the quarks."""
