"""When each sample was taken, and which input acted before it."""
