# The arm of arm.yaml makes another motion, and its hand is pushed down and then sideways.
/**:
  ros__parameters:
    simulation:
      targets:
        - "waist = sine(size=0.4, frequency=0.2)"
        - "shoulder = 0.8 - sine(size=0.2, frequency=0.3)"
        - "elbow = -1.5 + sine(size=0.3, frequency=0.25)"
      wrenches:                     # N, along the base's axes
        - "hand/force/z = step(size=-10, start=1, stop=2.5)"
        - "hand/force/y = step(size=8, start=3.5, stop=5)"
