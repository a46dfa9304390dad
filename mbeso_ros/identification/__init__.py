"""Recordings in, parameters and findings out. ``pipeline.identify`` lists the steps."""
