"""Bags and CSV files, read into the pipeline and written from it."""
