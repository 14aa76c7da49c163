"""Multicanonical sampling: learnt weights g(B) take the place of the fugacity of the baryon number B."""
