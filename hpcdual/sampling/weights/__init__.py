"""What a configuration weighs: the site tensors, the factors of the couplings, and the sign."""
