"""Plants, their structure, gain design, the observer and its guarantees."""
