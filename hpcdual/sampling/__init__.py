"""The Markov chain over dual configurations."""
