"""The checks that a wrench must pass before a controller gets it, and the way back from a fault."""
