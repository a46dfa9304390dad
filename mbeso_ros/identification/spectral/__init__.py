"""The fit of a single joint in the frequency domain, for when sensor noise limits it."""
