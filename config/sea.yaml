# One series elastic actuator: the UT-SEA of Zhao et al. (2018), in rotary units.
# The observer node, the plant node and the mbeso command all read this file.
/**:
  ros__parameters:
    sample_time: 0.001          # s between measurements
    model:
      type: sea
      joints: [knee]
      motor_inertia: 0.225      # kg m^2, on the joint side of the gear
      link_inertia: 0.014       # kg m^2
      stiffness: 218.75         # N m/rad
      motor_damping: 1.375      # N m s/rad
      link_damping: 0.1         # N m s/rad
    observer:
      bandwidth: 80.0           # rad/s: higher gives less lag and more noise
      trigger: timer            # or measurement, for the least latency
    measurement:
      topic: joint_states
      signals: [knee/position, knee_motor/position]
      resolution: 4.8e-5        # rad: 17-bit encoders. `mbeso check` predicts the noise from it.
    input:
      topic: joint_commands
      signals: [knee_motor/effort]

    # Only the plant node reads the rest.
    simulation:
      initial_state: [1.2, 0.0, 1.2, 0.0]   # link angle and speed, motor angle and speed
      inputs:
        - "knee_motor = step(size=5, start=0.5) + sine(size=5, frequency=6, start=0.5)"
      disturbances:
        - "knee = step(size=1.5, start=1.5)"
        - "knee_motor = step(size=-2, start=2.5)"
