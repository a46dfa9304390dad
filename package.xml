<?xml version="1.0"?>
<?xml-model href="http://download.ros.org/schema/package_format3.xsd" schematypens="http://www.w3.org/2001/XMLSchema"?>
<package format="3">
  <name>mbeso_ros</name>
  <version>0.4.0</version>
  <description>
    Estimates a robot's state and the external torques on it, without a force sensor, by a
    model-based extended state observer. It serves series elastic actuators, rigid joints, whole
    robots from their URDF and any linear plant, and includes system identification, contact
    detection, and torque and impedance control.
  </description>
  <maintainer email="maintainers@example.invalid">mbeso_ros maintainers</maintainer>
  <license file="LICENSE">Apache-2.0</license>

  <!-- The nodes. -->
  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <!-- The launch files. -->
  <exec_depend>controller_manager_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>robot_state_publisher</exec_depend>
  <exec_depend>ros2launch</exec_depend>

  <!-- Recordings, plots and progress bars. -->
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>ros2bag</exec_depend>
  <exec_depend>rosbag2_py</exec_depend>
  <exec_depend>rosbag2_storage_default_plugins</exec_depend>
  <exec_depend>rosbag2_storage_mcap</exec_depend>

  <!-- Imported only for a model with a URDF, and for a xacro file. The nodes run without them. -->
  <exec_depend>pinocchio</exec_depend>
  <exec_depend>xacro</exec_depend>

  <!-- These would put a second control stack and a desktop on every robot, so rosdep installs them
       only if the variable is set. A launch file names those that it misses. -->
  <exec_depend condition="$MBESO_WITH_ROS2_CONTROL == 1">admittance_controller</exec_depend>
  <exec_depend condition="$MBESO_WITH_ROS2_CONTROL == 1">controller_manager</exec_depend>
  <exec_depend condition="$MBESO_WITH_ROS2_CONTROL == 1">forward_command_controller</exec_depend>
  <exec_depend condition="$MBESO_WITH_ROS2_CONTROL == 1 and $ROS_DISTRO != humble">joint_state_topic_hardware_interface</exec_depend>
  <exec_depend condition="$MBESO_WITH_ROS2_CONTROL == 1">kinematics_interface_kdl</exec_depend>
  <exec_depend condition="$MBESO_WITH_RVIZ == 1">rviz2</exec_depend>

  <test_depend>launch_testing</test_depend>
  <test_depend>lifecycle_msgs</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-pytest-timeout</test_depend>
  <test_depend>rosgraph_msgs</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <rosdoc2>rosdoc2.yaml</rosdoc2>
  </export>
</package>
