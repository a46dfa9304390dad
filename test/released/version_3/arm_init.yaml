# Written by mbeso init from arm_motion.csv.
/**:
  ros__parameters:
    # Seconds between measurements.
    sample_time: 0.004
    model:
      # The kind of plant.
      type: "sea"
      # The joints to observe, at most 512.
      joints: ["waist", "shoulder", "elbow"]
      # The two sensors of each joint, in the order of its signals.
      sensors: ["link_position", "motor_position"]
      # The whole robot: a `.urdf` or `.xacro` path, relative to the parameter file, a `package://` address, or `robot_description` for that topic.
      urdf: "arm.urdf"
    observer:
      # The speed until `mbeso identify` has chosen one, rad/s. `mbeso init` writes it.
      first_bandwidth: 30.0
    wrench:
      # Links whose external force and torque are published.
      frames: ["hand"]
      # The links of `wrench.frames` that are point contacts, with no torque.
      force_only: ["hand"]
    measurement:
      # Where the readings come from.
      topic: "joint_states"
      # `<joint>/<field>`, a path into the message or a CSV heading, per sensor. Unset: the model's.
      signals: ["waist/position", "waist_motor/position", "shoulder/position", "shoulder_motor/position", "elbow/position", "elbow_motor/position"]
      # Period of a reading that wraps around, unscaled. 0: none.
      wrap: [6.283185307179586, 6.283185307179586, 0.0, 0.0, 0.0, 0.0]
    input:
      # Where the effort comes from. It may be the measurement's topic.
      topic: "joint_states"
      # The same, or an index into an array, per input.
      signals: ["waist_motor/effort", "shoulder_motor/effort", "elbow_motor/effort"]
    control:
      # The link of `wrench.frames` whose wrench a controller gets.
      frame: "hand"
