"""HDF5 output and checkpoints."""
