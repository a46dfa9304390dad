"""What lies between a joint and its motor: gears, differentials, levers and linkages."""
