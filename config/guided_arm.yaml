# Hand guiding: the elastic arm of arm.yaml follows pushes on its hand, under admittance control.
# `admittance.launch.py` runs it.
/**:
  ros__parameters:
    sample_time: 0.002
    model:
      type: sea
      urdf: arm.urdf
      joints: [waist, shoulder, elbow]
      motor_inertia: [0.4, 0.4, 0.2]
      stiffness: [700.0, 700.0, 350.0]
      motor_damping: 1.0
      link_damping: 0.3
    wrench:
      frames: [hand]
      force_only: [hand]
    observer:
      bandwidth: 80.0               # rad/s
    measurement:
      resolution: 4.794e-05         # rad: 17-bit encoders
    deviation:
      floor: 0.02                   # N m: the standard deviation of each estimate
    contact:
      threshold: 0.4                # N m
    control:
      frame: hand
    admittance:
      mass: [5.0, 0.25]             # kg, and kg m^2
      damping: [200.0, 10.0]        # N s/m, and N m s/rad: 10 N moves the hand at 5 cm/s
    simulation:
      resolution: 4.794e-05
      targets: ["waist = 0.2", "shoulder = 0.9", "elbow = -1.6"]    # until a controller takes over
      wrenches:
        - "hand/force/z = step(size=10, start=12, stop=14) - step(size=10, start=16, stop=18)"
        - "hand/force/y = sine(size=10, frequency=0.2, start=20)"
