# One foot is taken as flat. Its centre of pressure is zero, as three joints show no torque.
/**:
  ros__parameters:
    sample_time: 0.004
    model:
      type: sea
      urdf: quadruped.urdf
      base: floating
      joints: [front_left_roll, front_left_pitch, front_left_knee, front_right_roll, front_right_pitch,
        front_right_knee, hind_left_roll, hind_left_pitch, hind_left_knee, hind_right_roll, hind_right_pitch,
        hind_right_knee]
      motor_inertia: 0.03
      stiffness: 300.0
      motor_damping: 0.1
      link_damping: 0.3
    imu:
      frame: imu
      noise: [0.002, 0.002, 0.002, 0.03, 0.03, 0.03]
    wrench:
      frames: [front_left_foot, front_right_foot, hind_left_foot, hind_right_foot, trunk]
      force_only: [front_right_foot, hind_left_foot, hind_right_foot]
    contact:
      feet: [front_left_foot, front_right_foot, hind_left_foot, hind_right_foot]
    observer:
      bandwidth: 150.0
