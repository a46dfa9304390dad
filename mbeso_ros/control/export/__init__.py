"""The observer and the joint controller as C99. ``sources.py`` joins the other files."""
