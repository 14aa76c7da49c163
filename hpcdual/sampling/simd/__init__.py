"""What kernels are built from: vectors of 16 lanes, bundles of arrays, random numbers and a clock."""
