"""Bags and CSV files, read into the stream and written from it."""
