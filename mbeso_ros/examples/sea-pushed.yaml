# The bench of sea.yaml. The motor swings the lever slowly, and a hand pushes the lever twice.
/**:
  ros__parameters:
    simulation:
      inputs:
        - "knee_motor = sine(size=2, frequency=0.5)"
      disturbances:
        - "knee = step(size=2, start=1, stop=2.5) - step(size=1, start=3.5, stop=5)"
