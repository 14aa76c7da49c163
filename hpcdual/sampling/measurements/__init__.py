"""What every run counts, and how the counts become time series."""
