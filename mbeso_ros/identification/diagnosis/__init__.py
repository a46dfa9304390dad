"""Why a model does not fit: hypotheses about the installation, and residual analysis."""
