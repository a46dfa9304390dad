# Identified by mbeso from sweep.csv.
# knee: fit 99.4% (RMS error 0.0241) on the fifth of the data that was held out.
/**:
  ros__parameters:
    # Seconds between measurements.
    sample_time: 0.001
    model:
      # The kind of plant.
      type: "sea"
      # Joint names.
      joints: ["knee"]
      # Motor inertia seen from the joint side of the gear, kg m^2.
      # Fitted for knee: 0.225033 +/- 2.6e-05
      motor_inertia: 0.225033
      # Link inertia, kg m^2.
      # Fitted for knee: 0.0139946 +/- 2.2e-06
      link_inertia: 0.0139946
      # Spring stiffness, N m/rad.
      # Fitted for knee: 218.673 +/- 0.033
      stiffness: 218.673
      # Viscous friction of the motor, N m s/rad.
      # Fitted for knee: 1.37508 +/- 0.00032
      motor_damping: 1.37508
      # Viscous friction of the link, N m s/rad.
      # Fitted for knee: 0.0999335 +/- 2.9e-05
      link_damping: 0.0999335
      # Known dry friction on the motor, N m or N.
      # Fitted for knee: 0.800003 +/- 0.00046
      coulomb_friction: 0.800003
      # Known pendulum load on the link: m g l, N m.
      # Fitted for knee: 2.99889 +/- 0.00045
      gravity_torque: 2.99889
      # Angle at which it hangs, rad.
      # Fitted for knee: 0.299895 +/- 0.00017
      gravity_angle: 0.299895
    observer:
      # Speed of the estimate in rad/s: one value, one per joint or one per measurement.
      # Recommended: 200 rad/s, for noise below 0.04 in each estimate.
      bandwidth: 200.0
    measurement:
      # Standard deviation after scaling, for noise predictions.
      noise: [1.38e-05, 1.38e-05]
    input:
      # Samples before an input acts. -1: it reports the interval that has just ended.
      delay: 0
