<?xml version="1.0"?>
<!-- A quadruped of 15 kg. Its IMU sits off the trunk's centre, and is turned against it. -->
<robot name="quadruped">
  <link name="trunk">
    <inertial>
      <mass value="8.0"/>
      <inertia ixx="0.04" iyy="0.14" izz="0.16" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <geometry><box size="0.44 0.2 0.1"/></geometry>
    </visual>
  </link>
  <joint name="imu_mount" type="fixed">
    <parent link="trunk"/>
    <child link="imu"/>
    <origin xyz="0.1 0.03 0.04" rpy="0.3 0 1.2"/>
  </joint>
  <link name="imu"/>
  <joint name="front_left_roll" type="revolute">
    <parent link="trunk"/>
    <child link="front_left_hip"/>
    <origin xyz="0.2 0.12 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-0.6" upper="0.6" effort="30" velocity="20"/>
  </joint>
  <link name="front_left_hip">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.6"/>
      <inertia ixx="0.0005" iyy="0.0005" izz="0.0005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.04"/></geometry>
    </visual>
  </link>
  <joint name="front_left_pitch" type="revolute">
    <parent link="front_left_hip"/>
    <child link="front_left_thigh"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-0.5" upper="1.6" effort="30" velocity="20"/>
  </joint>
  <link name="front_left_thigh">
    <inertial>
      <origin xyz="0 0 -0.06"/>
      <mass value="0.8"/>
      <inertia ixx="0.004" iyy="0.004" izz="0.0004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.06"/>
      <geometry><box size="0.04 0.03 0.2"/></geometry>
    </visual>
  </link>
  <joint name="front_left_knee" type="revolute">
    <parent link="front_left_thigh"/>
    <child link="front_left_shank"/>
    <origin xyz="0 0 -0.2"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.4" upper="-0.5" effort="30" velocity="20"/>
  </joint>
  <link name="front_left_shank">
    <inertial>
      <origin xyz="0 0 -0.12"/>
      <mass value="0.35"/>
      <inertia ixx="0.002" iyy="0.002" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.12"/>
      <geometry><box size="0.02 0.02 0.16"/></geometry>
    </visual>
  </link>
  <joint name="front_left_ankle" type="fixed">
    <parent link="front_left_shank"/>
    <child link="front_left_foot"/>
    <origin xyz="0 0 -0.2"/>
  </joint>
  <link name="front_left_foot"/>
  <joint name="front_right_roll" type="revolute">
    <parent link="trunk"/>
    <child link="front_right_hip"/>
    <origin xyz="0.2 -0.12 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-0.6" upper="0.6" effort="30" velocity="20"/>
  </joint>
  <link name="front_right_hip">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.6"/>
      <inertia ixx="0.0005" iyy="0.0005" izz="0.0005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.04"/></geometry>
    </visual>
  </link>
  <joint name="front_right_pitch" type="revolute">
    <parent link="front_right_hip"/>
    <child link="front_right_thigh"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-0.5" upper="1.6" effort="30" velocity="20"/>
  </joint>
  <link name="front_right_thigh">
    <inertial>
      <origin xyz="0 0 -0.06"/>
      <mass value="0.8"/>
      <inertia ixx="0.004" iyy="0.004" izz="0.0004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.06"/>
      <geometry><box size="0.04 0.03 0.2"/></geometry>
    </visual>
  </link>
  <joint name="front_right_knee" type="revolute">
    <parent link="front_right_thigh"/>
    <child link="front_right_shank"/>
    <origin xyz="0 0 -0.2"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.4" upper="-0.5" effort="30" velocity="20"/>
  </joint>
  <link name="front_right_shank">
    <inertial>
      <origin xyz="0 0 -0.12"/>
      <mass value="0.35"/>
      <inertia ixx="0.002" iyy="0.002" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.12"/>
      <geometry><box size="0.02 0.02 0.16"/></geometry>
    </visual>
  </link>
  <joint name="front_right_ankle" type="fixed">
    <parent link="front_right_shank"/>
    <child link="front_right_foot"/>
    <origin xyz="0 0 -0.2"/>
  </joint>
  <link name="front_right_foot"/>
  <joint name="hind_left_roll" type="revolute">
    <parent link="trunk"/>
    <child link="hind_left_hip"/>
    <origin xyz="-0.2 0.12 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-0.6" upper="0.6" effort="30" velocity="20"/>
  </joint>
  <link name="hind_left_hip">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.6"/>
      <inertia ixx="0.0005" iyy="0.0005" izz="0.0005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.04"/></geometry>
    </visual>
  </link>
  <joint name="hind_left_pitch" type="revolute">
    <parent link="hind_left_hip"/>
    <child link="hind_left_thigh"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-0.5" upper="1.6" effort="30" velocity="20"/>
  </joint>
  <link name="hind_left_thigh">
    <inertial>
      <origin xyz="0 0 -0.06"/>
      <mass value="0.8"/>
      <inertia ixx="0.004" iyy="0.004" izz="0.0004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.06"/>
      <geometry><box size="0.04 0.03 0.2"/></geometry>
    </visual>
  </link>
  <joint name="hind_left_knee" type="revolute">
    <parent link="hind_left_thigh"/>
    <child link="hind_left_shank"/>
    <origin xyz="0 0 -0.2"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.4" upper="-0.5" effort="30" velocity="20"/>
  </joint>
  <link name="hind_left_shank">
    <inertial>
      <origin xyz="0 0 -0.12"/>
      <mass value="0.35"/>
      <inertia ixx="0.002" iyy="0.002" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.12"/>
      <geometry><box size="0.02 0.02 0.16"/></geometry>
    </visual>
  </link>
  <joint name="hind_left_ankle" type="fixed">
    <parent link="hind_left_shank"/>
    <child link="hind_left_foot"/>
    <origin xyz="0 0 -0.2"/>
  </joint>
  <link name="hind_left_foot"/>
  <joint name="hind_right_roll" type="revolute">
    <parent link="trunk"/>
    <child link="hind_right_hip"/>
    <origin xyz="-0.2 -0.12 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-0.6" upper="0.6" effort="30" velocity="20"/>
  </joint>
  <link name="hind_right_hip">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.6"/>
      <inertia ixx="0.0005" iyy="0.0005" izz="0.0005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.04"/></geometry>
    </visual>
  </link>
  <joint name="hind_right_pitch" type="revolute">
    <parent link="hind_right_hip"/>
    <child link="hind_right_thigh"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-0.5" upper="1.6" effort="30" velocity="20"/>
  </joint>
  <link name="hind_right_thigh">
    <inertial>
      <origin xyz="0 0 -0.06"/>
      <mass value="0.8"/>
      <inertia ixx="0.004" iyy="0.004" izz="0.0004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.06"/>
      <geometry><box size="0.04 0.03 0.2"/></geometry>
    </visual>
  </link>
  <joint name="hind_right_knee" type="revolute">
    <parent link="hind_right_thigh"/>
    <child link="hind_right_shank"/>
    <origin xyz="0 0 -0.2"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.4" upper="-0.5" effort="30" velocity="20"/>
  </joint>
  <link name="hind_right_shank">
    <inertial>
      <origin xyz="0 0 -0.12"/>
      <mass value="0.35"/>
      <inertia ixx="0.002" iyy="0.002" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.12"/>
      <geometry><box size="0.02 0.02 0.16"/></geometry>
    </visual>
  </link>
  <joint name="hind_right_ankle" type="fixed">
    <parent link="hind_right_shank"/>
    <child link="hind_right_foot"/>
    <origin xyz="0 0 -0.2"/>
  </joint>
  <link name="hind_right_foot"/>
</robot>
