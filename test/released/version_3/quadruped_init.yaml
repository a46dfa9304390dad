# Written by mbeso init from quadruped_motion.csv.
/**:
  ros__parameters:
    # Seconds between measurements.
    sample_time: 0.004
    model:
      # The kind of plant.
      type: "sea"
      # The joints to observe, at most 512.
      joints: ["front_left_roll", "front_left_pitch", "front_left_knee", "front_right_roll", "front_right_pitch", "front_right_knee", "hind_left_roll", "hind_left_pitch", "hind_left_knee", "hind_right_roll", "hind_right_pitch", "hind_right_knee"]
      # The two sensors of each joint, in the order of its signals.
      sensors: ["link_position", "motor_position"]
      # A `floating` base may move, and needs an IMU.
      base: "floating"
      # The whole robot: a `.urdf` or `.xacro` path, relative to the parameter file, a `package://` address, or `robot_description` for that topic.
      urdf: "quadruped.urdf"
    observer:
      # The speed until `mbeso identify` has chosen one, rad/s. `mbeso init` writes it.
      first_bandwidth: 50.0
    wrench:
      # Links whose external force and torque are published.
      frames: ["front_left_foot", "front_right_foot", "hind_left_foot", "hind_right_foot", "trunk"]
      # The links of `wrench.frames` that are point contacts, with no torque.
      force_only: ["front_left_foot", "front_right_foot", "hind_left_foot", "hind_right_foot"]
    contact:
      # Links of a floating robot that are meant to touch the ground. Each gets a flag, and `~/contact` then means any other touch.
      feet: ["front_left_foot", "front_right_foot", "hind_left_foot", "hind_right_foot"]
    measurement:
      # Where the readings come from.
      topic: "joint_states"
      # `<joint>/<field>`, a path into the message or a CSV heading, per sensor. Unset: the model's.
      signals: ["front_left_roll/position", "front_left_roll_motor/position", "front_left_pitch/position", "front_left_pitch_motor/position", "front_left_knee/position", "front_left_knee_motor/position", "front_right_roll/position", "front_right_roll_motor/position", "front_right_pitch/position", "front_right_pitch_motor/position", "front_right_knee/position", "front_right_knee_motor/position", "hind_left_roll/position", "hind_left_roll_motor/position", "hind_left_pitch/position", "hind_left_pitch_motor/position", "hind_left_knee/position", "hind_left_knee_motor/position", "hind_right_roll/position", "hind_right_roll_motor/position", "hind_right_pitch/position", "hind_right_pitch_motor/position", "hind_right_knee/position", "hind_right_knee_motor/position"]
    input:
      # Where the effort comes from. It may be the measurement's topic.
      topic: "joint_states"
      # The same, or an index into an array, per input.
      signals: ["front_left_roll_motor/effort", "front_left_pitch_motor/effort", "front_left_knee_motor/effort", "front_right_roll_motor/effort", "front_right_pitch_motor/effort", "front_right_knee_motor/effort", "hind_left_roll_motor/effort", "hind_left_pitch_motor/effort", "hind_left_knee_motor/effort", "hind_right_roll_motor/effort", "hind_right_pitch_motor/effort", "hind_right_knee_motor/effort"]
    imu:
      # The link in whose axes the IMU of a floating base reads.
      frame: "imu"
      # Where it comes from. It may be the measurement's topic.
      topic: "imu"
