"""Putting the wrench into a control loop. Nothing here needs ROS."""
