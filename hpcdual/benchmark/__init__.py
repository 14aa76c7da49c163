"""Measurements of a chain's speed, behind `hpcdual bench`."""
