# The arm as a rigid one, with coupled gears, cables, a payload and a controller's limits.
/**:
  ros__parameters:
    sample_time: 0.004
    model:
      type: rigid
      urdf: arm.urdf
      joints: [waist, shoulder, elbow]
      motor_inertia: [0.4, 0.39, 0.19]
      damping: 1.25
      coulomb_friction: 0.28
      geared_joints: [shoulder + elbow]
      geared_inertia: 0.01
      geared_damping: 0.05
      geared_friction: 0.03
      cable_torque: 0.05
      cable_angle: 0.4
      payload_mass: 0.02
      payload_center: [0.01, 0.0, 0.02]
      payload_inertia: [0.0001, 1.0e-05, 1.0e-05, 0.0002, 1.0e-05, 0.0002]
      payload_frame: hand
      effort_offset: 0.03
      cable_stiffness: 0.1
      load_friction: 0.02
      effort_friction: 0.01
      presliding: 0.08
      presliding_short: 0.04
      presliding_long: 0.05
      presliding_width: 0.004
      ripple: 0.05
      ripple_phase: 0.7
      ripple_order: 40.0
      damping_asymmetry: 0.04
    observer:
      bandwidth: 60.0
    measurement:
      signals: [waist_motor/position, shoulder_motor/position, elbow_motor/position]
      timing: stamps
    input:
      signals: [waist_motor/effort, shoulder_motor/effort, elbow_motor/effort]
    wrench:
      frames: [hand]
      force_only: [hand]
      singular_threshold: 0.3
    deviation:
      floor: 0.1
      per_speed: 0.05
    contact:
      threshold: 2.0
      release_time: 0.05
    tare:
      window: 0.05
    control:
      frame: hand
      topic: controller/wrench
      dead_band: [0.5, 0.05]
      deviations: 2.0
      max_wrench: [8.0, 1.0]
      max_rate: [200.0, 20.0]
