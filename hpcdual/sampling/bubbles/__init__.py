"""Weights that belong to whole bubbles: DOIs summed exactly, and the truncation of each bubble's order."""
