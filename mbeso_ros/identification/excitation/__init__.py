"""A motion from which a robot can be identified well."""
