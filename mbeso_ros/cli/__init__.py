"""The ``mbeso`` command: arguments in, text and plots out."""
