"""From stamped readings to aligned, screened samples, one at a time. ``aligner.py`` leads."""
