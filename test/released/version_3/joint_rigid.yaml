# The motor and the link of the elastic joint as one body.
/**:
  ros__parameters:
    sample_time: 0.002
    model:
      type: rigid
      joints: [knee_motor]
      inertia: 0.275
      damping: 1.475
      coulomb_friction: 0.3
      gravity_torque: 3.0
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
    contact:
      threshold: 1.5
