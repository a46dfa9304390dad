"""The acceptance test, which every model passes before a file is written."""
