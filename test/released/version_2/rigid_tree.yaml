# Identified by mbeso from fit.csv.
# j2: fit 97.9% (RMS error 0.0554) on data that was held out.
# j0: fit 99.6% (RMS error 0.0108) on data that was held out.
# j3: fit 98.3% (RMS error 0.0356) on data that was held out.
# j1: fit 97.7% (RMS error 0.0586) on data that was held out.
# False torque to expect at 40 rad/s, RMS: j2 0.0503, j0 0.0101, j3 0.0212, j1 0.0523
# The band up to 1 Hz was fitted, which predicts best.
# The links' inertias are corrected, which leaves 99% of the held-out error that the URDF's own leave. They are written as model.inertials.
# Some inertia and friction turn with j1 + j2, as in a geared wrist. That is written as model.geared_joints.
# Warning: The joints can see only 2 of the 3 directions of the wrenches. What they cannot see of link2/force/x, link2/force/y, link2/force/z is published as zero, and a torque that they cannot tell from a force is published as that force.
/**:
  ros__parameters:
    # Seconds between measurements.
    sample_time: 0.004
    model:
      # The kind of plant.
      type: "rigid"
      # The joints to observe, at most 512.
      joints: ["j2", "j0", "j3", "j1"]
      # Motor inertia seen from the joint side of the gear, kg m^2. Optional for `rigid`, where it adds to the link's.
      # Fitted for j2: 0.0999337 +/- 0.0011
      # Fitted for j0: 0.300712 +/- 0.0088
      # Fitted for j3: 0.200148 +/- 0.0024
      # Fitted for j1: 0.199224 +/- 0.005
      motor_inertia: [0.0999337, 0.300712, 0.200148, 0.199224]
      # Viscous friction, N m s/rad or N s/m.
      # Fitted for j2: 1.00413 +/- 0.0043
      # Fitted for j0: 1.00038 +/- 0.0035
      # Fitted for j3: 1.00182 +/- 0.0028
      # Fitted for j1: 0.997197 +/- 0.0022
      damping: [1.00413, 1.00038, 1.00182, 0.997197]
      # Known dry friction on the motor, N m or N.
      # Fitted for j2: 0.597561 +/- 0.0041
      # Fitted for j0: 0.60022 +/- 0.0041
      # Fitted for j3: 0.596874 +/- 0.0045
      # Fitted for j1: 0.602191 +/- 0.0024
      coulomb_friction: [0.597561, 0.60022, 0.596874, 0.602191]
      # Added to the motor's viscous friction going forward, and subtracted going backward.
      # Fitted for j0: 0.300383 +/- 0.0029
      damping_asymmetry: [0.0, 0.300383, 0.0, 0.0]
      # A constant part of the effort that moves nothing: a bias of the drive, or half the difference between dry friction forward and backward. N m or N.
      # Fitted for j2: 0.300821 +/- 0.0013
      # Fitted for j0: 0.00418555 +/- 0.0097
      # Fitted for j3: -0.199407 +/- 0.0016
      # Fitted for j1: -0.00251639 +/- 0.0029
      effort_offset: [0.300821, 0.00418555, -0.199407, -0.00251639]
      # The whole robot: a `.urdf` or `.xacro` path, relative to the parameter file, a `package://` address, or `robot_description` for that topic.
      urdf: "tree.urdf"
      # Replaces the URDF's inertia of each joint's link and all that is fixed to it: mass, centre x y z, and ixx ixy ixz iyy iyz izz about the centre, in the link's axes.
      inertials: [
        1.5856008, 0.036813279, 0.06386407, -0.014751118, 0.026454778, -0.0011498943, 0.00027328003, 0.027788538, -0.00054829106, 0.019151175,
        0.63368323, -0.081492898, -0.013702264, -0.0041964173, 0.0099908515, 0.00022784587, -0.00012314826, 0.010048047, -0.0016665342, 0.0089856341,
        1.0968884, 0.049611323, 0.050565326, 0.013776143, 0.012920133, 0.00018325062, 0.00014966142, 0.01381536, 0.001545572, 0.017043792,
        0.93463856, -0.036878581, 0.079472252, 0.017462494, 0.018180816, -0.0014313337, -0.00065057604, 0.011831878, -0.00091752908, 0.010073267]
      # A carried point mass, kg.
      payload_mass: 0.5
      # Position of the payload in its link, m.
      payload_center: [0.02, 0.0, 0.05]
      # The link that carries the payload. Unset: the one that a chain's last joint moves.
      payload_frame: "link2"
      # For each shaft that turns with several joints, its angle: `wrist_1 + wrist_2`.
      geared_joints: ["j1 + j2"]
      # Inertia of each geared shaft, kg m^2.
      geared_inertia: 0.0
      # Viscous friction of each geared shaft, N m s/rad.
      # Fitted for j1 + j2: 0.499438 +/- 0.0015
      geared_damping: 0.499438
      # Dry friction of each geared shaft, N m.
      # Fitted for j1 + j2: 0.401301 +/- 0.0022
      geared_friction: 0.401301
    observer:
      # Speed of the estimate in rad/s: one value, one per joint or one per measurement.
      # Recommended: 50 rad/s, for noise below 0.022 to 0.027 in each estimate. The speed that was given is kept.
      bandwidth: 40.0
    wrench:
      # Links whose external force and torque are published.
      frames: ["link2"]
      # The links of `wrench.frames` that are point contacts, with no torque.
      force_only: ["link2"]
    contact:
      # External torque that counts as a contact, N m or N. Setting it turns detection on.
      # 2 times the peaks of held-out free motion.
      threshold: [0.0534, 0.0248, 0.0207, 0.0877]
      # Added to the threshold per rad/s or m/s of the joint.
      per_speed: [0.0133, 0.00243, 0.00153, 0.0184]
      # Usual top speed, rad/s or m/s. `mbeso check` states what is detected up to it, and the joints of a whole robot compare their speeds by it.
      top_speed: [2.01, 2.54, 3.04, 2.39]
    measurement:
      # Each sensor's standard deviation after scaling.
      noise: [1.38e-05, 1.38e-05, 1.38e-05, 1.38e-05]
    input:
      # Where the effort comes from. It may be the measurement's topic.
      topic: "joint_states"
      # Samples before an input acts. -1: it reports the interval that has just ended. Below -1: it reports an earlier one, and estimates wait for it.
      delay: 0
