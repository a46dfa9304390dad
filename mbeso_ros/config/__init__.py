"""One table of parameters, and the objects built from it."""
