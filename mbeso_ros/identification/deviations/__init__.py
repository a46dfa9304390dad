"""How far off the estimates will be, and the contact thresholds that follow from that."""
