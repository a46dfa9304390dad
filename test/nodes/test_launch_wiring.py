"""What the launch files decide, as far as that needs neither launch nor ros2_control."""

import pytest
import yaml

from mbeso_ros.config.config import Config, resolve_topic
from mbeso_ros.control import ros2_control
from mbeso_ros.control.ros2_control import ADMITTANCE, FORWARD
from mbeso_ros.errors import MbesoError
from support.guided import GUIDED


@pytest.mark.parametrize(
    ("manager", "namespace"),
    [
        ("controller_manager", "/cell"),
        ("ur/controller_manager", "/cell/ur"),
        ("/ur/controller_manager", "/ur"),
        ("/controller_manager", ""),
    ],
)
@pytest.mark.parametrize(
    ("distribution", "topic"),
    [("kilted", f"{ADMITTANCE}/wrench_reference"), ("humble", f"{FORWARD}/commands")],
)
def test_the_wrench_goes_to_the_managers_namespace(manager, namespace, distribution, topic):
    given = ros2_control.observer_parameters(distribution, manager)["control.topic"]
    assert resolve_topic(given, "/cell/mbeso_observer") == f"{namespace}/{topic}"


@pytest.mark.parametrize("manager", ["", "/ur/", "~/manager", "my manager"])
def test_a_manager_whose_name_is_no_nodes_is_refused(manager):
    with pytest.raises(MbesoError, match=r"controller_manager is .* `ros2 node list`"):
        ros2_control.observer_parameters("kilted", manager)


def test_humble_gets_the_damping_of_the_inverse_where_its_plugin_reads_it():
    humble = ros2_control.controller_parameters(Config(GUIDED), "humble")[ADMITTANCE]
    kilted = ros2_control.controller_parameters(Config(GUIDED), "kilted")[ADMITTANCE]
    assert humble["alpha"] == kilted["kinematics"]["alpha"] > 0


def test_ros_reads_the_controllers_parameters_from_arguments_exactly(robot):
    import rclpy

    parameters = ros2_control.controller_parameters(Config(GUIDED), "kilted")[ADMITTANCE]
    # Names that YAML would take for something else than a string.
    parameters["joints"] = ["1", "on", "a b: c"]
    parameters["kinematics"]["tip"] = "1e3"
    node = rclpy.create_node(
        ADMITTANCE,
        namespace=robot.namespace,
        context=robot.node.context,
        cli_args=["--ros-args", *ros2_control.node_arguments(ADMITTANCE, parameters)],
        automatically_declare_parameters_from_overrides=True,
    )
    robot.callback(node.destroy_node)
    wanted = ros2_control.flattened(parameters)
    found = {name: node.get_parameter(name).value for name in wanted}
    assert found["admittance.mass"] == [5.0, 5.0, 5.0, 0.25, 0.25, 0.25]
    # As text, 1 and 1.0 differ, as they do for the controller.
    assert yaml.safe_dump(found) == yaml.safe_dump(wanted)


def test_a_missing_package_or_program_is_named_with_its_remedy(tmp_path, monkeypatch):
    pytest.importorskip("ament_index_python", reason="ROS 2 is not installed here")
    from mbeso_ros.nodes.installed import require_packages, require_program

    index = tmp_path / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    (index / "rviz2").touch()
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    with pytest.raises(MbesoError, match=r"apt install ros-jazzy-controller-manager$"):
        require_packages("rviz2", "controller_manager")
    with pytest.raises(MbesoError, match="has no program rviz2"):
        require_program("rviz2", "rviz2")

    (tmp_path / "lib/rviz2").mkdir(parents=True)
    (tmp_path / "lib/rviz2/rviz2").touch(mode=0o755)
    require_program("rviz2", "rviz2")
