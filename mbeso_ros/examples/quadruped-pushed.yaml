# The robot of quadruped.yaml trots in the same way, and its trunk is pressed down for a second.
/**:
  ros__parameters:
    simulation:
      seed: 1
      wrenches:                     # N, along the world's axes
        - "trunk/force/z = step(size=-30, start=2, stop=3)"
