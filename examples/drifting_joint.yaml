# An SEA that swings a weight and is pushed. Its friction falls, and later its spring softens.
/**:
  ros__parameters:
    sample_time: 0.002
    model:
      type: sea
      joints: [knee]
      motor_inertia: 0.2
      link_inertia: 0.25
      stiffness: 600.0
      motor_damping: 0.8
      link_damping: 0.5
      coulomb_friction: 1.5
      gravity_torque: 6.0
    observer:
      bandwidth: 60.0
    deviation:                      # `mbeso identify` fits these for a real drive
      floor: 0.03
      at_rest: [0.0, 0.75]
      top_speed: 3.0
    simulation:
      resolution: 4.8e-5
      inputs:
        - "knee_motor = sine(size=4, frequency=0.4)"
      disturbances:
        - "knee = step(size=-2, start=8, stop=11)"
      drift:
        # By 4% a second from 5 s on. The second ramp ends that at -40%.
        - "knee/friction = ramp(slope=-0.04, start=5) + ramp(slope=0.04, start=15)"
        - "knee/stiffness = step(size=-0.05, start=10)"
