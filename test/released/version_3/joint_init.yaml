# Written by mbeso init from joint_motion.csv.
/**:
  ros__parameters:
    # Seconds between measurements.
    sample_time: 0.002
    model:
      # The kind of plant.
      type: "sea"
      # The joints to observe, at most 512.
      joints: ["knee"]
      # The two sensors of each joint, in the order of its signals.
      sensors: ["link_position", "motor_position"]
    observer:
      # The speed until `mbeso identify` has chosen one, rad/s. `mbeso init` writes it.
      first_bandwidth: 30.0
    measurement:
      # Where the readings come from.
      topic: "joint_states"
      # `<joint>/<field>`, a path into the message or a CSV heading, per sensor. Unset: the model's.
      signals: ["knee/position", "knee_motor/position"]
    input:
      # Where the effort comes from. It may be the measurement's topic.
      topic: "joint_states"
      # The same, or an index into an array, per input.
      signals: ["knee_motor/effort"]
