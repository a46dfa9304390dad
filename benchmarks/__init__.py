"""Speed against peers, measured in the same run. ``make bench`` runs them all."""
