"""The one estimation problem: its unknowns, prior, residuals, robust loss and solver."""
