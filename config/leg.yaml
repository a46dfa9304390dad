# Three series elastic joints in one node. The numbers are an illustration, not a real leg.
# Each joint is modelled alone, so the torques from its neighbours read as external torques.
# arm.yaml shows how a URDF removes them.
/**:
  ros__parameters:
    sample_time: 0.001
    model:
      type: sea
      joints: [hip, knee, ankle]
      motor_inertia: 0.225                  # one value for all joints ...
      link_inertia: [0.35, 0.12, 0.014]     # ... or one each
      stiffness: [600.0, 400.0, 218.75]
      motor_damping: 1.375
      link_damping: 0.1
    observer:
      bandwidth: [50.0, 60.0, 80.0]
    # The default signals are <joint>/position and <joint>_motor/position on joint_states,
    # and <joint>_motor/effort on joint_commands.

    simulation:
      inputs:
        - "hip_motor = sine(size=4, frequency=1)"
        - "ankle_motor = chirp(size=2, low=0.5, high=20, duration=10)"
      disturbances:
        - "knee = step(size=3, start=1)"
        - "ankle = step(size=-1, start=1.5)"
