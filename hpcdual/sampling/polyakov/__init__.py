"""The Polyakov loop and its conjugate, measured beside a chain that they leave as it is."""
