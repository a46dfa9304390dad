# An elastic arm that waves, and is pushed on its hand. `mbeso demo --arm` runs it.
/**:
  ros__parameters:
    sample_time: 0.001
    model:
      type: sea
      urdf: arm.urdf                # relative to this file
      joints: [waist, shoulder, elbow]
      motor_inertia: [0.4, 0.4, 0.2]        # kg m^2
      stiffness: [700.0, 700.0, 350.0]      # N m/rad
      motor_damping: 1.0                    # N m s/rad
      link_damping: 0.3                     # N m s/rad
    wrench:
      frames: [hand]
      force_only: [hand]            # three joints can estimate a force, but not a torque too
    observer:
      bandwidth: 80.0               # rad/s
    contact:
      threshold: 0.4                # N m, on each joint
    simulation:
      resolution: 4.794e-05         # rad: 17-bit encoders
      targets:
        - "waist = 0.6 - sine(size=0.6, frequency=0.4, phase=1.5708)"
        - "shoulder = 0.7 + sine(size=0.4, frequency=0.55, phase=1.5708)"
        - "elbow = -1.5 + sine(size=0.45, frequency=0.7, phase=1.5708)"
      wrenches:                     # N, along the base's axes
        - "hand/force/z = step(size=-10, start=0.75, stop=2.25)"
        - "hand/force/y = sine(size=6, frequency=0.5, start=2.75, stop=3.75)"
