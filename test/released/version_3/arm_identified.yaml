# Identified by mbeso from arm_motion.csv.
# waist: fit 99.7% (RMS error 0.00757) on data that was held out.
# shoulder: fit 99.9% (RMS error 0.00393) on data that was held out.
# elbow: fit 99.9% (RMS error 0.00226) on data that was held out.
# False torque to expect at 50 rad/s, RMS: waist 0.00305, waist_motor 0.0133, shoulder 0.00362, shoulder_motor 0.0097, elbow 0.00139, elbow_motor 0.00816
# The band up to 1 Hz was fitted, which predicts best.
# The URDF's inertias are kept, because fitted ones predict held-out motion no better.
# waist: the gear has a ripple of 0.09 N m or N, 654 times a turn.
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
      # Motor inertia seen from the joint side of the gear, kg m^2. Optional for `rigid`, where it adds to the link's.
      # Fitted for waist: 0.400163 +/- 0.00096
      # Fitted for shoulder: 0.400723 +/- 0.0022
      # Fitted for elbow: 0.199939 +/- 0.00014
      motor_inertia: [0.400163, 0.400723, 0.199939]
      # Viscous friction of the motor, N m s/rad.
      # Fitted for waist: 1.00115 +/- 0.0043
      # Fitted for shoulder: 1.00512 +/- 0.033
      # Fitted for elbow: 0.998041 +/- 0.016
      motor_damping: [1.00115, 1.00512, 0.998041]
      # Viscous friction of the link, N m s/rad.
      # Fitted for waist: 0.299758 +/- 0.00089
      # Fitted for shoulder: 0.300139 +/- 0.001
      # Fitted for elbow: 0.299785 +/- 0.00027
      link_damping: [0.299758, 0.300139, 0.299785]
      # Spring stiffness, N m/rad.
      # Fitted for waist: 700.059 +/- 1.8
      # Fitted for shoulder: 700.039 +/- 1.7
      # Fitted for elbow: 350.027 +/- 0.19
      stiffness: [700.059, 700.039, 350.027]
      # Known dry friction on the motor, N m or N.
      # Fitted for waist: 0.298864 +/- 0.0048
      # Fitted for shoulder: 0.294351 +/- 0.034
      # Fitted for elbow: 0.303214 +/- 0.024
      coulomb_friction: [0.298864, 0.294351, 0.303214]
      # A constant part of the effort that moves nothing: a bias of the drive, or half the difference between dry friction forward and backward. N m or N.
      # Fitted for shoulder: -0.00186449 +/- 0.024
      effort_offset: [0.0, -0.00186449, 0.0]
      # A constant torque that the link loses: a load, or an error in the spring's zero. N m.
      # Fitted for waist: 0.000377746 +/- 0.00043
      link_offset: [0.000377746, 0.0, 0.0]
      # The motor loses this times sin(`ripple_order` angle - `ripple_phase`), N m or N.
      # Fitted for waist: 0.0897047 +/- 0.024
      ripple: [0.0897047, 0.0, 0.0]
      # The phase of the ripple, rad.
      # Fitted for waist: 2.86663 +/- 0.25
      ripple_phase: [2.86663, 0.0, 0.0]
      # Periods of the ripple in one turn of the joint.
      ripple_order: [654.0, 0.0, 0.0]
      # The whole robot: a `.urdf` or `.xacro` path, relative to the parameter file, a `package://` address, or `robot_description` for that topic.
      urdf: "arm.urdf"
    observer:
      # Speed of the estimate in rad/s: one value, one per joint or one per measurement.
      # Recommended: 50 rad/s, for noise below 0.022 to 0.045 in each estimate.
      bandwidth: 50.0
    wrench:
      # Links whose external force and torque are published.
      frames: ["hand"]
      # The links of `wrench.frames` that are point contacts, with no torque.
      force_only: ["hand"]
    deviation:
      # The part of each estimate's standard deviation that is always there, N m or N. Setting it turns deviations on. All parts have a value per body, and add as squares.
      floor: [0.00253, 0.00971, 0.00297, 0.00692, 0.00113, 0.00391]
      # The part while the joint is stuck.
      at_rest: [0.00517, 0.345, 0.0357, 0.148, 0.0083, 0.21]
      # The part while it is far below its top speed.
      when_slow: [0.00249, 0.0263, 0.00229, 0.022, 0.00187, 0.0156]
      # The part at its top speed.
      per_speed: [0.000112, 0.0, 0.00055, 0.0, 0.00088, 1.87e-05]
      # The part when all joints of its limb are at their top speeds.
      per_limb_speed: [0.00372, 0.00225, 0.00484, 0.0, 0.000589, 0.0]
      # The part when they all change by their top speeds within the lag.
      per_limb_change: [0.0, 0.0, 0.0131, 0.0143, 0.00486, 0.0]
      # The part per unit of its load: its spring's torque, or else its effort.
      per_load: [0.00251, 0.00251, 0.00244, 0.00244, 0.000702, 0.000556]
      # The part per unit of load beyond `deviation.top_load`.
      per_overload: [0.15, 0.15, 0.15, 0.15, 0.15, 0.15]
      # The part per top speed by which a joint exceeds that speed.
      per_overspeed: [0.00239, 0.00971, 0.00329, 0.00692, 0.00156, 0.00391]
      # The part per radian from the fitted poses.
      per_distance: [0.00361, 0.00655, 0.00741, 0.00741, 0.00161, 0.00354]
      # The sensors' noise that those parts include. Any more is added.
      noise: [0.00452, 0.00329, 0.00464, 0.00329, 0.00172, 0.00168]
      # Each joint's highest load in the fitted motion. 0: there is no limit.
      top_load: [2.18, 14.3, 2.53]
      # Each joint's highest speed there.
      top_speed: [1.51, 1.38, 1.93]
      # Poses of that motion, one after the other.
      poses: [
        0.0, 1.1, -1.05,
        1.17, 0.3, -1.91,
        1.04, 0.93, -1.11,
        0.17, 0.59, -1.92,
        0.47, 0.32, -1.19,
        0.84, 1.06, -1.9,
        1.18, 0.43, -1.36,
        0.18, 1.04, -1.59,
        0.01, 0.39, -1.45,
        0.53, 1.06, -1.15,
        0.57, 0.32, -1.71,
        0.74, 0.75, -1.5,
        1.16, 0.95, -1.57,
        0.84, 0.54, -1.09,
        0.5, 0.84, -1.83,
        0.81, 0.32, -1.4,
        0.91, 0.49, -1.73,
        0.65, 1.09, -1.59,
        0.27, 0.62, -1.57,
        0.12, 0.31, -1.12,
        1.18, 1.09, -1.89,
        0.04, 0.89, -1.85,
        0.85, 1.07, -1.34,
        1.19, 0.64, -1.11,
        0.57, 0.59, -1.29,
        0.12, 0.96, -1.3,
        0.28, 0.31, -1.41,
        0.73, 0.39, -1.93,
        1.18, 0.4, -1.65,
        0.1, 0.41, -1.71,
        0.76, 0.93, -1.07,
        0.5, 0.56, -1.83]
      # It went no further than this from one of them, rad.
      reach: 0.274
      # Each body's deviation that was not passed for 95% of the time in which its joint had over a fifth of its top speed. It only serves what `mbeso check` states.
      in_motion: [0.0058, 0.0111, 0.0335, 0.034, 0.0023, 0.0046]
      # Each body's largest deviation in it, but for friction at rest. The sure steps rest on it. Unset: all parts at once.
      highest: [0.00657, 0.024, 0.0347, 0.0362, 0.00239, 0.0118]
    contact:
      # External torque that counts as a contact, N m or N. Setting it turns detection on.
      threshold: [0.0263, 0.0448, 0.0226]
      # Added to the threshold per standard deviation of the sliding joint's estimate. It needs `deviation.floor`.
      # At least 2 times the peaks of held-out free motion.
      deviations: [5.06, 4.0, 4.21]
      # Added to the threshold at rest and at reversals. Unset: `model.coulomb_friction` for `rigid`, and 0 for `sea`, whose link does not feel its motor's friction.
      friction: [0.000434, 0.0, 0.00379]
    measurement:
      # Where the readings come from.
      topic: "joint_states"
      # `<joint>/<field>`, a path into the message or a CSV heading, per sensor. Unset: the model's.
      signals: ["waist/position", "waist_motor/position", "shoulder/position", "shoulder_motor/position", "elbow/position", "elbow_motor/position"]
      # Period of a reading that wraps around, unscaled. 0: none.
      wrap: [6.283185307179586, 6.283185307179586, 0.0, 0.0, 0.0, 0.0]
      # Each sensor's standard deviation after scaling.
      noise: [1.38e-05, 1.38e-05, 1.38e-05, 1.38e-05, 1.4e-05, 1.41e-05]
    input:
      # Where the effort comes from. It may be the measurement's topic.
      topic: "joint_states"
      # The same, or an index into an array, per input.
      signals: ["waist_motor/effort", "shoulder_motor/effort", "elbow_motor/effort"]
      # Samples before an input acts. -1: it reports the interval that has just ended. Below -1: it reports an earlier one, and estimates wait for it.
      delay: 0
    control:
      # The link of `wrench.frames` whose wrench a controller gets.
      frame: "hand"
