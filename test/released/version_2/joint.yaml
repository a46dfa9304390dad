# Identified by mbeso from fit.csv.
# knee: fit 98.0% (RMS error 0.0594) on data that was held out.
# False torque to expect at 200 rad/s, RMS: knee 0.00155, knee_motor 0.045
/**:
  ros__parameters:
    # Seconds between measurements.
    sample_time: 0.001
    model:
      # The kind of plant.
      type: "sea"
      # The joints to observe, at most 512.
      joints: ["knee"]
      # Motor inertia seen from the joint side of the gear, kg m^2. Optional for `rigid`, where it adds to the link's.
      # Fitted for knee: 0.225027 +/- 0.00069
      motor_inertia: 0.225027
      # Link inertia, kg m^2.
      # Fitted for knee: 0.0139966 +/- 0.00028
      link_inertia: 0.0139966
      # Spring stiffness, N m/rad.
      # Fitted for knee: 218.702 +/- 4.4
      stiffness: 218.702
      # Viscous friction of the motor, N m s/rad.
      # Fitted for knee: 1.37513 +/- 0.066
      motor_damping: 1.37513
      # Viscous friction of the link, N m s/rad.
      # Fitted for knee: 0.0999548 +/- 0.002
      link_damping: 0.0999548
      # Known dry friction on the motor, N m or N.
      # Fitted for knee: 0.79987 +/- 0.051
      coulomb_friction: 0.79987
      # Added to the motor's viscous friction going forward, and subtracted going backward.
      # Fitted for knee: 0.399473 +/- 0.0019
      damping_asymmetry: 0.399473
      # A constant part of the effort that moves nothing: a bias of the drive, or half the difference between dry friction forward and backward. N m or N.
      # Fitted for knee: 0.40046 +/- 0.017
      effort_offset: 0.40046
      # Known pendulum load on the link: m g l, N m.
      # Fitted for knee: 2.99933 +/- 0.061
      gravity_torque: 2.99933
      # Angle at which the link hangs at rest, rad.
      # Fitted for knee: 0.300001 +/- 0.00016
      gravity_angle: 0.300001
    observer:
      # Speed of the estimate in rad/s: one value, one per joint or one per measurement.
      # Recommended: 200 rad/s, for noise below 0.03 in each estimate.
      bandwidth: 200.0
    contact:
      # External torque that counts as a contact, N m or N. Setting it turns detection on.
      # 2 times the peaks of held-out free motion.
      threshold: [0.0303]
      # Added to the threshold per rad/s or m/s of the joint.
      per_speed: [0.00144]
      # Usual top speed, rad/s or m/s. `mbeso check` states what is detected up to it, and the joints of a whole robot compare their speeds by it.
      top_speed: [2.78]
    measurement:
      # Each sensor's standard deviation after scaling.
      noise: [1.38e-05, 1.4e-05]
    input:
      # Samples before an input acts. -1: it reports the interval that has just ended. Below -1: it reports an earlier one, and estimates wait for it.
      delay: 0
