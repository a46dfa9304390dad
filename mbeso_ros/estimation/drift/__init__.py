"""Whether the drives still obey their model, and friction that follows them. See ``stage.py``."""
