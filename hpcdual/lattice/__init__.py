"""The lattice, and its division among ranks."""
