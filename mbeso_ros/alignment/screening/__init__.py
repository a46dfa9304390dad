"""Whether a reading is believable: telling a fault of a sensor from a real force."""
