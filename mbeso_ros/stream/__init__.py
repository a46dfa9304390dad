"""Messages in, estimates and health out, with no I/O and no clock. ``stream`` lists the stages."""
