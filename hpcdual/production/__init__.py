"""Running chains to the end: checkpoints, time limits, progress and scans."""
