"""The moves of the basic sweep, and what they share: the machine, ring sums, paths and the verdict."""
