# The actuator of config/sea.yaml on a bench, with a weight of 2 kg on a lever of 0.25 m.
# Nothing touches it. A slow sine swings the lever, and a chirp excites the spring's resonance.
/**:
  ros__parameters:
    model:
      link_inertia: 0.14            # kg m^2
      gravity_torque: 4.9           # N m, with the lever level
      coulomb_friction: 0.8         # N m, in the gear
    input:
      delay: 1                      # samples from a command until it acts
    simulation:
      resolution: 4.794e-05         # rad: 17 bits
      inputs:
        - "knee_motor = sine(size=3, frequency=0.3) + chirp(size=4, low=1, high=20, duration=10)"
