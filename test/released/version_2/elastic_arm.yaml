# Identified by mbeso from fit.csv.
# waist: fit 99.7% (RMS error 0.00788) on data that was held out.
# shoulder: fit 99.9% (RMS error 0.00533) on data that was held out.
# elbow: fit 99.6% (RMS error 0.00982) on data that was held out.
# False torque to expect at 80 rad/s, RMS: waist 0.00644, waist_motor 0.0125, shoulder 0.00931, shoulder_motor 0.0113, elbow 0.00264, elbow_motor 0.0101
# The band up to 1 Hz was fitted, which predicts best.
# The links' inertias are corrected, which leaves 99% of the held-out error that the URDF's own leave. They are written as model.inertials.
/**:
  ros__parameters:
    # Seconds between measurements.
    sample_time: 0.002
    model:
      # The kind of plant.
      type: "sea"
      # The joints to observe, at most 512.
      joints: ["waist", "shoulder", "elbow"]
      # Motor inertia seen from the joint side of the gear, kg m^2. Optional for `rigid`, where it adds to the link's.
      # Fitted for waist: 0.400801 +/- 0.00068
      # Fitted for shoulder: 0.400278 +/- 0.00014
      # Fitted for elbow: 0.199981 +/- 8.8e-05
      motor_inertia: [0.400801, 0.400278, 0.199981]
      # Spring stiffness, N m/rad.
      # Fitted for waist: 699.781 +/- 0.77
      # Fitted for shoulder: 699.811 +/- 0.11
      # Fitted for elbow: 349.972 +/- 0.065
      stiffness: [699.781, 699.811, 349.972]
      # Viscous friction of the motor, N m s/rad.
      # Fitted for waist: 1.0002 +/- 0.0028
      # Fitted for shoulder: 1.00003 +/- 0.0004
      # Fitted for elbow: 0.999363 +/- 0.00085
      motor_damping: [1.0002, 1.00003, 0.999363]
      # Viscous friction of the link, N m s/rad.
      # Fitted for waist: 0.300041 +/- 0.00058
      # Fitted for shoulder: 0.299958 +/- 0.00036
      # Fitted for elbow: 0.299875 +/- 0.00019
      link_damping: [0.300041, 0.299958, 0.299875]
      # Known dry friction on the motor, N m or N.
      # Fitted for waist: 0.499905 +/- 0.0028
      # Fitted for shoulder: 0.500076 +/- 0.00029
      # Fitted for elbow: 0.501206 +/- 0.0014
      coulomb_friction: [0.499905, 0.500076, 0.501206]
      # A constant part of the effort that moves nothing: a bias of the drive, or half the difference between dry friction forward and backward. N m or N.
      # Fitted for waist: 0.000594635 +/- 0.0011
      # Fitted for shoulder: 0.00325746 +/- 0.0016
      # Fitted for elbow: -0.000263499 +/- 0.00042
      effort_offset: [0.000594635, 0.00325746, -0.000263499]
      # A constant torque that the link loses: a load, or an error in the spring's zero. N m.
      # Fitted for shoulder: -0.00230241 +/- 0.0018
      link_offset: [0.0, -0.00230241, 0.0]
      # The whole robot: a `.urdf` or `.xacro` path, relative to the parameter file, a `package://` address, or `robot_description` for that topic.
      urdf: "arm.urdf"
      # Replaces the URDF's inertia of each joint's link and all that is fixed to it: mass, centre x y z, and ixx ixy ixz iyy iyz izz about the centre, in the link's axes.
      inertials: [
        2.0, 0.0, 0.0, 0.1, 0.0090001146, 0.0, 0.0, 0.0090001146, 0.0, 0.0050002292,
        2.5043161, 0.19986379, 4.7364642e-05, -9.4226962e-06, 0.0030149406, -8.151071e-06, 7.2169776e-05, 0.034944498, -2.1843103e-05, 0.034929943,
        1.4984654, 0.17516789, 6.155954e-06, 1.1297121e-05, 0.00096951028, 1.054942e-05, 0.00011880148, 0.015960702, -8.2242722e-06, 0.015991329]
    observer:
      # Speed of the estimate in rad/s: one value, one per joint or one per measurement.
      # Recommended: 100 rad/s, for noise below 0.029 to 0.042 in each estimate. The speed that was given is kept.
      bandwidth: 80.0
    wrench:
      # Links whose external force and torque are published.
      frames: ["hand"]
      # The links of `wrench.frames` that are point contacts, with no torque.
      force_only: ["hand"]
    contact:
      # External torque that counts as a contact, N m or N. Setting it turns detection on.
      # 2 times the peaks of held-out free motion.
      threshold: [0.036, 0.0417, 0.028]
      # Added to the threshold per rad/s or m/s of the joint.
      per_speed: [0.0082, 0.00731, 0.00198]
      # Usual top speed, rad/s or m/s. `mbeso check` states what is detected up to it, and the joints of a whole robot compare their speeds by it.
      top_speed: [2.2, 2.69, 3.14]
    measurement:
      # Each sensor's standard deviation after scaling.
      noise: [1.39e-05, 1.41e-05, 1.38e-05, 1.38e-05, 1.38e-05, 1.38e-05]
    input:
      # Where the effort comes from. It may be the measurement's topic.
      topic: "joint_states"
      # Samples before an input acts. -1: it reports the interval that has just ended. Below -1: it reports an earlier one, and estimates wait for it.
      delay: 0
