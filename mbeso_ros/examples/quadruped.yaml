# The robot of config/quadruped.yaml stands for a second, and then trots on the spot.
/**:
  ros__parameters:
    simulation:
      resolution: 4.794e-05         # rad: 17 bits
      imu_noise: [0.002, 0.002, 0.002, 0.03, 0.03, 0.03]    # rad/s and m/s^2
      targets:
        - "front_left_pitch = 0.7 + sine(size=0.09, frequency=3, start=1)"
        - "front_left_knee = -1.4 - sine(size=0.18, frequency=3, start=1)"
        - "front_right_pitch = 0.7 - sine(size=0.09, frequency=3, start=1)"
        - "front_right_knee = -1.4 + sine(size=0.18, frequency=3, start=1)"
        - "hind_left_pitch = 0.7 - sine(size=0.09, frequency=3, start=1)"
        - "hind_left_knee = -1.4 + sine(size=0.18, frequency=3, start=1)"
        - "hind_right_pitch = 0.7 + sine(size=0.09, frequency=3, start=1)"
        - "hind_right_knee = -1.4 - sine(size=0.18, frequency=3, start=1)"
