# An SEA under impedance control, for swing_joint.py. The observer, the guard and the plant read it.
/**:
  ros__parameters:
    sample_time: 0.002
    model:
      type: sea
      joints: [knee]
      motor_inertia: 0.225
      link_inertia: 0.05
      stiffness: 218.75
      motor_damping: 1.375
      link_damping: 0.1
      coulomb_friction: 1.0
    observer:
      bandwidth: 60.0
      trigger: measurement          # the least delay from a sample to its command
    measurement:
      resolution: 4.8e-5
    joint_control:
      # From `mbeso tune` with --max-effort 40.
      bandwidth: 73.23
      damping_ratio: 0.5
      observer_bandwidth: 873.1
      disturbance_bandwidth: 92.46
      delay: 0.002
      max_effort: 40.0
      # For the node.
      command_topic: effort_commands
      stiffness: 30.0               # N m/rad
      damping: 1.5                  # N m s/rad
      # These three suit only a plant that waits. On a robot, remove them.
      max_age: 86400.0
      reference_timeout: 1.0
      guard_timeout: 1.0
    simulation:
      max_command_age: 0.003        # on a busy computer the plant waits, so the loop stays stable
      resolution: 4.8e-5
