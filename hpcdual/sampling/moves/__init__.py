"""The moves of the basic sweep, one to a file, and the ring sums that most of them use."""
