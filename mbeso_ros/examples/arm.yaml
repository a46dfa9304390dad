# The arm of config/arm.yaml, with friction in its gears. It waves, and nothing touches it.
/**:
  ros__parameters:
    sample_time: 0.002
    model:
      coulomb_friction: 0.6         # N m
    simulation:
      resolution: 4.794e-05         # rad: 17 bits
      targets:
        - "waist = sine(size=0.7, frequency=0.31) + sine(size=0.12, frequency=1.3)"
        - "shoulder = 0.8 + sine(size=0.5, frequency=0.23) + sine(size=0.1, frequency=1.1)"
        - "elbow = -1.5 + sine(size=0.6, frequency=0.37) + sine(size=0.12, frequency=1.7)"
