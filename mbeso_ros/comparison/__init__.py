"""Replaying a recording with one configuration or several, and judging them by references."""
