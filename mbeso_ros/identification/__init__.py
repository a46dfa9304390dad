"""Physical parameters fitted to a recording."""
