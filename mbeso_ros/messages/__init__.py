"""Serialised messages: their layouts, the signals in them, and the outputs that are published."""
