# Identified by mbeso from quadruped_motion.csv.
# The trunk's mass is 7.973 kg, where the URDF has 8.
# The robot never stood still on its feet, so the gyro's bias is not fitted.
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
      # Motor inertia seen from the joint side of the gear, kg m^2. Optional for `rigid`, where it adds to the link's.
      motor_inertia: [0.0304568, 0.0303121, 0.0301186, 0.0304869, 0.0302803, 0.030089, 0.030475, 0.0300387, 0.0298876, 0.0304622, 0.030047, 0.0299373]
      # Viscous friction of the motor, N m s/rad.
      motor_damping: [0.131544, 0.112309, 0.100962, 0.130918, 0.112027, 0.100702, 0.130414, 0.119291, 0.0935887, 0.131054, 0.119141, 0.0916386]
      # Viscous friction of the link, N m s/rad.
      link_damping: [0.268602, 0.301559, 0.298695, 0.275196, 0.299282, 0.298116, 0.261403, 0.305685, 0.298041, 0.263803, 0.301547, 0.299145]
      # Spring stiffness, N m/rad.
      stiffness: [300.013, 298.669, 299.715, 299.967, 298.496, 299.731, 299.976, 299.175, 300.168, 300.016, 299.286, 300.124]
      # The whole robot: a `.urdf` or `.xacro` path, relative to the parameter file, a `package://` address, or `robot_description` for that topic.
      urdf: "quadruped.urdf"
      # The same for a floating base and all that is fixed to it, in the root link's axes.
      trunk_inertial: [7.9733666, 0.00014294483, -1.5815135e-06, -4.2450478e-05, 0.039866833, 1.0550598e-17, 7.8312365e-18, 0.13953392, 5.4514521e-18, 0.15946733]
    observer:
      # Speed of the estimate in rad/s: one value, one per joint or one per measurement.
      bandwidth: 50.0
    wrench:
      # Links whose external force and torque are published.
      frames: ["front_left_foot", "front_right_foot", "hind_left_foot", "hind_right_foot", "trunk"]
      # The links of `wrench.frames` that are point contacts, with no torque.
      force_only: ["front_left_foot", "front_right_foot", "hind_left_foot", "hind_right_foot"]
    deviation:
      # The part of each estimate's standard deviation that is always there, N m or N. Setting it turns deviations on. All parts have a value per body, and add as squares.
      floor: [0.00748, 0.00127, 0.00692, 0.016, 0.00706, 0.0296, 0.00713, 0.0016, 0.00716, 0.0174, 0.00887, 0.0262, 0.00711, 0.00143, 0.00479, 0.00903, 0.00366, 0.014, 0.00427, 0.00124, 0.0029, 0.0113, 0.00241, 0.0136]
      # The sensors' noise that those parts include. Any more is added.
      noise: [0.00689, 0.00692, 0.00438, 0.00402, 0.0176, 0.0179, 0.0034, 0.00344, 0.00375, 0.00366, 0.0114, 0.0116, 0.00205, 0.00205, 0.00459, 0.00462, 0.0113, 0.0115, 0.00194, 0.00194, 0.00492, 0.00495, 0.0122, 0.0124]
      # The model's error on a floating base: a force in N, and a torque in N m. Unset: a guess from the robot's weight.
      base: [0.227, 0.0687]
      # Each joint's highest speed there.
      top_speed: [1.49, 3.63, 3.15, 1.6, 3.44, 3.24, 1.01, 3.39, 3.08, 1.05, 3.61, 3.3]
    contact:
      # Links of a floating robot that are meant to touch the ground. Each gets a flag, and `~/contact` then means any other touch.
      feet: ["front_left_foot", "front_right_foot", "hind_left_foot", "hind_right_foot"]
    measurement:
      # Where the readings come from.
      topic: "joint_states"
      # `<joint>/<field>`, a path into the message or a CSV heading, per sensor. Unset: the model's.
      signals: ["front_left_roll/position", "front_left_roll_motor/position", "front_left_pitch/position", "front_left_pitch_motor/position", "front_left_knee/position", "front_left_knee_motor/position", "front_right_roll/position", "front_right_roll_motor/position", "front_right_pitch/position", "front_right_pitch_motor/position", "front_right_knee/position", "front_right_knee_motor/position", "hind_left_roll/position", "hind_left_roll_motor/position", "hind_left_pitch/position", "hind_left_pitch_motor/position", "hind_left_knee/position", "hind_left_knee_motor/position", "hind_right_roll/position", "hind_right_roll_motor/position", "hind_right_pitch/position", "hind_right_pitch_motor/position", "hind_right_knee/position", "hind_right_knee_motor/position"]
      # Each sensor's standard deviation after scaling.
      noise: [0.000116, 2.7e-05, 6.67e-05, 1.95e-05, 0.000306, 3.39e-05, 5.75e-05, 1.38e-05, 6.03e-05, 1.97e-05, 0.000198, 2.57e-05, 3.27e-05, 1.38e-05, 7.76e-05, 1.84e-05, 0.000196, 2.59e-05, 3.06e-05, 1.38e-05, 8.33e-05, 1.82e-05, 0.000211, 2.76e-05]
    input:
      # Where the effort comes from. It may be the measurement's topic.
      topic: "joint_states"
      # The same, or an index into an array, per input.
      signals: ["front_left_roll_motor/effort", "front_left_pitch_motor/effort", "front_left_knee_motor/effort", "front_right_roll_motor/effort", "front_right_pitch_motor/effort", "front_right_knee_motor/effort", "hind_left_roll_motor/effort", "hind_left_pitch_motor/effort", "hind_left_knee_motor/effort", "hind_right_roll_motor/effort", "hind_right_pitch_motor/effort", "hind_right_knee_motor/effort"]
      # Samples before an input acts. -1: it reports the interval that has just ended. Below -1: it reports an earlier one, and estimates wait for it.
      delay: 0
    imu:
      # The link in whose axes the IMU of a floating base reads.
      frame: "imu"
      # Where it comes from. It may be the measurement's topic.
      topic: "imu"
      # Added after scaling: minus the bias.
      offset: [0.0, 0.0, 0.0, -0.000318, 0.01461, 0.02753]
      # Each signal's standard deviation.
      noise: [0.00224, 0.00416, 0.00169, 0.046, 0.0647, 0.122]
      # Seconds by which its readings trail the joints'. Estimates wait for that.
      delay: 9.0e-05
