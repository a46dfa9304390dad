"""The stream in a user's own loop, with no ROS."""
