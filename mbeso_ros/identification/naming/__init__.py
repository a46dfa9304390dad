"""From what a recording holds to a first configuration."""
