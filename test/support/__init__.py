"""What the tests share: plants, oracles and ROS harnesses."""
