"""Plaquette states and the site tensors of the dual partition function."""
