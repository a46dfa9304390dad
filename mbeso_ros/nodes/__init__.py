"""Thin rclpy adapters: the only code that imports ROS."""

# The observer logs this once it has subscribed. The replay launch file waits for it.
ACTIVE = "Active: listening on"
