"""Solving the problem: cross-validation, the choice of terms, and standard errors."""
