# Identified by mbeso from joint_motion.csv.
# knee: fit 99.4% (RMS error 0.0298) on data that was held out.
# False torque to expect at 100 rad/s, RMS: knee 0.00138, knee_motor 0.00826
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
      # Motor inertia seen from the joint side of the gear, kg m^2. Optional for `rigid`, where it adds to the link's.
      # Fitted for knee: 0.225016 +/- 2.6e-05
      motor_inertia: 0.225016
      # Link inertia, kg m^2.
      # Fitted for knee: 0.0499915 +/- 2.3e-05
      link_inertia: 0.0499915
      # Viscous friction of the motor, N m s/rad.
      # Fitted for knee: 1.37503 +/- 0.00039
      motor_damping: 1.37503
      # Viscous friction of the link, N m s/rad.
      # Fitted for knee: 0.0999982 +/- 0.00019
      link_damping: 0.0999982
      # Spring stiffness, N m/rad.
      # Fitted for knee: 218.719 +/- 0.08
      stiffness: 218.719
      # Known dry friction on the motor, N m or N.
      # Fitted for knee: 0.299964 +/- 0.00063
      coulomb_friction: 0.299964
      # Known pendulum load on the link: m g l, N m.
      # Fitted for knee: 2.99929 +/- 0.00084
      gravity_torque: 2.99929
      # Angle at which the link hangs at rest, rad.
      # Fitted for knee: -4.08467e-06 +/- 0.00012
      gravity_angle: -4.08467e-06
    observer:
      # Speed of the estimate in rad/s: one value, one per joint or one per measurement.
      # Recommended: 100 rad/s, for noise below 0.047 in each estimate.
      bandwidth: 100.0
    deviation:
      # The part of each estimate's standard deviation that is always there, N m or N. Setting it turns deviations on. All parts have a value per body, and add as squares.
      floor: [0.0016, 0.00709]
      # The part while the joint is stuck.
      at_rest: [0.0, 0.188]
      # The part while it is far below its top speed.
      when_slow: [0.000249, 0.00798]
      # The part at its top speed.
      per_speed: [0.000631, 0.0]
      # The part when all joints of its limb are at their top speeds.
      per_limb_speed: [0.000564, 0.000135]
      # The part when they all change by their top speeds within the lag.
      per_limb_change: [0.00199, 0.0042]
      # The part per unit of its load: its spring's torque, or else its effort.
      per_load: [0.000368, 0.000609]
      # The part per unit of load beyond `deviation.top_load`.
      per_overload: [0.15, 0.15]
      # The part per top speed by which a joint exceeds that speed.
      per_overspeed: [0.000642, 0.00252]
      # The part per radian from the fitted poses.
      per_distance: [0.00169, 0.00756]
      # The sensors' noise that those parts include. Any more is added.
      noise: [0.00139, 0.00585]
      # Each joint's highest load in the fitted motion. 0: there is no limit.
      top_load: [5.51]
      # Each joint's highest speed there.
      top_speed: [3.7]
      # Poses of that motion, one after the other.
      poses: [
        0.0,
        0.8,
        -0.57,
        0.4,
        -0.29,
        0.2,
        0.6,
        -0.43,
        -0.14]
      # It went no further than this from one of them, rad.
      reach: 0.1
      # Each body's deviation that was not passed for 95% of the time in which its joint had over a fifth of its top speed. It only serves what `mbeso check` states.
      in_motion: [0.00182, 0.00727]
      # Each body's largest deviation in it, but for friction at rest. The sure steps rest on it. Unset: all parts at once.
      highest: [0.00188, 0.0106]
    contact:
      # External torque that counts as a contact, N m or N. Setting it turns detection on.
      threshold: [0.0475]
      # Added to the threshold per standard deviation of the sliding joint's estimate. It needs `deviation.floor`.
      # At least 2 times the peaks of held-out free motion.
      deviations: [4.64]
      # Added to the threshold at rest and at reversals. Unset: `model.coulomb_friction` for `rigid`, and 0 for `sea`, whose link does not feel its motor's friction.
      friction: [0.00304]
    measurement:
      # Where the readings come from.
      topic: "joint_states"
      # `<joint>/<field>`, a path into the message or a CSV heading, per sensor. Unset: the model's.
      signals: ["knee/position", "knee_motor/position"]
      # Each sensor's standard deviation after scaling.
      noise: [1.38e-05, 1.38e-05]
    input:
      # Where the effort comes from. It may be the measurement's topic.
      topic: "joint_states"
      # The same, or an index into an array, per input.
      signals: ["knee_motor/effort"]
      # Samples before an input acts. -1: it reports the interval that has just ended. Below -1: it reports an earlier one, and estimates wait for it.
      delay: 0
