# An elastic quadruped that trots on the spot, and is pushed. `mbeso demo --legs` runs it.
/**:
  ros__parameters:
    sample_time: 0.002
    model:
      type: sea
      urdf: quadruped.urdf
      base: floating
      joints: [
        front_left_roll, front_left_pitch, front_left_knee,
        front_right_roll, front_right_pitch, front_right_knee,
        hind_left_roll, hind_left_pitch, hind_left_knee,
        hind_right_roll, hind_right_pitch, hind_right_knee]
      motor_inertia: 0.03
      stiffness: 300.0
      motor_damping: 0.1
      link_damping: 0.3
    imu:
      frame: imu
      noise: [0.002, 0.002, 0.002, 0.03, 0.03, 0.03]    # rad/s, and then m/s^2
    wrench:
      frames: [front_left_foot, front_right_foot, hind_left_foot, hind_right_foot, trunk]
      force_only: [front_left_foot, front_right_foot, hind_left_foot, hind_right_foot]
    contact:
      feet: [front_left_foot, front_right_foot, hind_left_foot, hind_right_foot]
    observer:
      bandwidth: 150.0              # rad/s
    simulation:
      resolution: 4.794e-05         # rad: 17-bit encoders
      imu_noise: [0.002, 0.002, 0.002, 0.03, 0.03, 0.03]
      targets:
        - "front_left_pitch = 0.7 + sine(size=0.09, frequency=3, start=0.5)"
        - "front_left_knee = -1.4 - sine(size=0.18, frequency=3, start=0.5)"
        - "front_right_pitch = 0.7 - sine(size=0.09, frequency=3, start=0.5)"
        - "front_right_knee = -1.4 + sine(size=0.18, frequency=3, start=0.5)"
        - "hind_left_pitch = 0.7 - sine(size=0.09, frequency=3, start=0.5)"
        - "hind_left_knee = -1.4 + sine(size=0.18, frequency=3, start=0.5)"
        - "hind_right_pitch = 0.7 + sine(size=0.09, frequency=3, start=0.5)"
        - "hind_right_knee = -1.4 - sine(size=0.18, frequency=3, start=0.5)"
      wrenches:                     # N, along the world's axes
        - "trunk/force/z = step(size=-30, start=2, stop=3)"
