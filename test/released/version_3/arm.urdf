<?xml version="1.0"?>
<!-- A small arm: a waist, a shoulder and an elbow. At zero it points straight forward. -->
<robot name="arm">
  <link name="base"/>

  <joint name="waist" type="continuous">
    <parent link="base"/>
    <child link="turret"/>
    <axis xyz="0 0 1"/>
  </joint>
  <link name="turret">
    <inertial>
      <origin xyz="0 0 0.1"/>
      <mass value="2.0"/>
      <inertia ixx="0.009" iyy="0.009" izz="0.005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.1"/>
      <geometry><cylinder radius="0.07" length="0.2"/></geometry>
    </visual>
  </link>

  <joint name="shoulder" type="revolute">
    <parent link="turret"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.2"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-0.5" upper="2.0" effort="60" velocity="4"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0.2 0 0"/>
      <mass value="2.5"/>
      <inertia ixx="0.003" iyy="0.035" izz="0.035" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0.2 0 0"/>
      <geometry><box size="0.4 0.08 0.08"/></geometry>
    </visual>
  </link>

  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0.4 0 0"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-2.6" upper="0" effort="30" velocity="4"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0.175 0 0"/>
      <mass value="1.5"/>
      <inertia ixx="0.001" iyy="0.016" izz="0.016" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0.175 0 0"/>
      <geometry><box size="0.35 0.06 0.06"/></geometry>
    </visual>
  </link>

  <joint name="wrist" type="fixed">
    <parent link="forearm"/>
    <child link="hand"/>
    <origin xyz="0.35 0 0"/>
  </joint>
  <link name="hand"/>
</robot>
