"""What keys and features declare about themselves. Nothing here needs numba or MPI."""
