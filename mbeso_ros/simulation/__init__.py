"""A simulated plant with scripted inputs and disturbances."""
