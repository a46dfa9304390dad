# A series elastic joint with every term that a single one can have.
/**:
  ros__parameters:
    sample_time: 0.002
    model:
      type: sea
      joints: [knee]
      motor_inertia: 0.225
      link_inertia: 0.05
      stiffness: 218.75
      motor_damping: 1.375
      link_damping: 0.1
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
      eccentricity: 0.0002
      eccentricity_phase: 0.5
      backlash: 0.0006
      backlash_center: 0.0001
      link_offset: 0.02
      gravity_angle: 0.01
      hysteresis: 0.04
      hysteresis_short: 0.02
      hysteresis_long: 0.03
      hysteresis_width: 0.003
      load_hysteresis: 3.0
      load_hysteresis_width: 0.004
      stiffness_quadratic: 150.0
      stiffness_cubic: 4000.0
    observer:
      bandwidth: 80.0
    measurement:
      resolution: 4.794e-05
    deviation:
      floor: 0.05
      at_rest: 0.1
      per_load: 0.01
    contact:
      threshold: 0.8
      release_time: 0.05
    tare:
      window: 0.05
