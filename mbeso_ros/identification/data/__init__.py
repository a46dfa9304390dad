"""From recordings to evenly sampled signals, ready to be fitted."""
