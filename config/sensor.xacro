<?xml version="1.0"?>
<!-- The admittance controller claims a force sensor. Include this mock one in the robot's URDF. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <ros2_control name="mbeso_sensor" type="system">
    <hardware>
      <plugin>mock_components/GenericSystem</plugin>
      <param name="mock_sensor_commands">true</param>
    </hardware>
    <sensor name="mbeso_sensor">
      <state_interface name="force.x"/>
      <state_interface name="force.y"/>
      <state_interface name="force.z"/>
      <state_interface name="torque.x"/>
      <state_interface name="torque.y"/>
      <state_interface name="torque.z"/>
    </sensor>
  </ros2_control>
</robot>
