"""Thin rclpy adapters: the only code that imports ROS."""

# The observer logs this text once it has subscribed. The replay launch file waits for that line.
ACTIVE = "Active: listening on"
