"""Starting, stopping and steering the nodes."""

import signal
import subprocess
import sys

import numpy as np
import pytest
import yaml

from mbeso_ros.config.settings import Settings
from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.config.writing import parameter_file
from mbeso_ros.nodes.processes import running
from support.robot import efforts
from support.streams import ROOT, SEA_VALUES, sea_run

Y, U, F = sea_run(1800)
SEA = (ROOT / "config/sea.yaml").read_text()
TYPED = """\ufeffmbeso_observer:
  ros__parameters:
    sample_time: 1e-3
    use_sim_time: true
    model:
      type: continuous
      A: [[0, 1], [-2, -0.5]]
      C: [1, 0.0]
      E: "0; 1"
    observer: {bandwidth: 80}
""".replace("\n", "\r\n")


def test_lifecycle_reset_and_parameters(robot, executor):
    robot.start("observer", autostart=False, executor=executor, model__stiffness=100)
    assert robot.call("get_state").current_state.label == "unconfigured"
    assert not robot.call("reset").success
    assert robot.transition("configure") and robot.transition("activate")
    assert "Deactivate it first" in robot.set("model.stiffness", 218.75).reason
    assert robot.transition("deactivate") and robot.set("model.stiffness", [1.0, 2.0]).successful
    assert not robot.transition("activate")
    robot.wait_for_log("model.stiffness has 2 values")
    assert robot.set("model.stiffness", 218.75).successful and robot.transition("activate")
    robot.wait(lambda: robot.status.values)
    robot.connect()
    robot.play(Y[:600], U[:600])

    assert "positive" in robot.set("observer.bandwidth", -1.0).reason
    assert "unstable" in robot.set("observer.eigenvalue", 1.5).reason
    assert robot.set("observer.eigenvalue", 0.9).successful
    assert robot.set("observer.bandwidth", 200).successful
    robot.wait_for_log("lags by 15 ms")
    robot.play(Y[600:1200], U[600:1200], first=600)
    assert np.abs(efforts(robot.estimates[400:]) - F).max() < 1e-6
    robot.wait(
        lambda: (
            not robot.call("get_parameters", names=["observer.eigenvalue"]).values[0].double_value
        )
    )

    assert robot.call("reset").success
    robot.play(Y[1200:], U[1200:], first=1200)
    assert not any(robot.estimates[1200].effort)
    np.testing.assert_allclose(robot.estimates[-1].effort, F, atol=1e-6)
    described = robot.call("describe_parameters", names=list(PARAMETERS)).descriptors
    assert [each.description for each in described] == [p.description for p in PARAMETERS.values()]
    assert robot.transition("shutdown")


@pytest.mark.parametrize(
    ("node", "text", "message"),
    [
        ("observer", SEA.replace("stiffness", "stifness"), "Did you mean 'model.stiffness'"),
        ("observer", SEA.replace("stiffness", "# stiffness"), "model.stiffness is missing"),
        ("observer", SEA.replace("0.014", ".nan"), "model.link_inertia: nan is a NaN"),
        ("observer", SEA.replace("0.014", "-0.014"), "model.link_inertia is -0.014. Give"),
        ("observer", SEA.replace("0.014", "[0.1, 0.2]"), "model.link_inertia has 2 values"),
        ("observer", SEA.replace("bandwidth", "eigenvalue"), "observer.eigenvalue 80 is unstable"),
        ("observer", SEA.replace("/**", "mbeso_obsrver"), "keyed by /mbeso_obsrver"),
        ("observer", TYPED, "no nested lists .* config_file:="),
        ("plant", SEA.replace("0.001", "0.0"), "sample_time is 0. Give"),
    ],
    ids=range(9),
)
def test_a_bad_file_stops_start_up_with_one_message(robot, tmp_path, node, text, message):
    (tmp_path / "bad.yaml").write_text(text)
    assert robot.run(robot.command(node, "--params-file", str(tmp_path / "bad.yaml"))).wait(60) == 1
    assert robot.wait_for_log(f"{node}_node: .*{message}") and robot.log.count("_node: ") == 1


def test_config_file_takes_what_ros_rejects_and_overrides_win(robot, tmp_path):
    (tmp_path / "typed.yaml").write_bytes(
        TYPED.replace("mbeso_observer", "/**/mbeso_observer").encode()
    )
    options = ["-p", f"config_file:={tmp_path / 'typed.yaml'}", "-p", "observer.eigenvalue:=0.5"]
    robot.run(robot.command("observer", *options))
    values = robot.call("get_parameters", names=["use_sim_time", "observer.eigenvalue"]).values
    assert values[0].bool_value and values[1].double_value == 0.5
    assert "continuous model at 1000 Hz" in robot.log


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGHUP])
def test_a_node_that_cannot_keep_up_still_stops(robot, executor, stop):
    node = robot.start(
        "plant", executor=executor, sample_time=1e-6, simulation__wait_for_subscribers=0
    )
    robot.wait(lambda: len(robot.truth) > 1000)
    node.send_signal(stop)
    assert node.wait(30) == 0


def test_ros_accepts_the_files_that_identify_writes(robot, tmp_path):
    values = {
        **SEA_VALUES,
        "measurement.noise": [1e-5, 2],
        "model.joints": ["on"],
        "input.delay": -1,
    }
    (tmp_path / "new.yaml").write_text(parameter_file(Settings(values), ["a\nb"], {}))
    process = robot.run(robot.command("observer", "--params-file", str(tmp_path / "new.yaml")))
    robot.wait_for_log("observer for on, on_motor")
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 0


@pytest.mark.parametrize("name", ["leg", "rigid", "nine_state"])
def test_shipped_files_run_on_both_nodes(robot, name):
    for node in ("observer", "plant"):
        robot.run(robot.command(node, "--params-file", str(ROOT / "config" / f"{name}.yaml")))

    def settled():
        found, true = robot.estimates[-1].effort, robot.truth[-1].effort
        return any(true) and np.allclose(found, true, atol=1e-6)

    robot.wait(lambda: robot.estimates and robot.truth and settled())
    assert robot.estimates[-1].name == robot.truth[-1].name


def test_the_demo_prints_plots_and_ends(tmp_path):
    command = [sys.executable, "-m", "mbeso_ros.cli", "demo", "--duration", "1.5"]
    (tmp_path / "mbeso_demo.png").write_text("mine")
    with running(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as demo:
        printed = demo.communicate(timeout=120)[0]
    assert demo.returncode == 0 and "(truth +1.500)" in printed
    assert (tmp_path / "mbeso_demo.png").read_text() == "mine"
    assert (tmp_path / "mbeso_demo_2.png").read_bytes().startswith(b"\x89PNG")


def test_the_node_starts_from_its_own_dumped_parameters(robot):
    from rcl_interfaces.msg import Parameter as ParameterMessage
    from rcl_interfaces.srv import ListParameters
    from rclpy.parameter import Parameter

    from mbeso_ros.nodes.parameters import plain
    from support.bags import write_config

    config = write_config(robot.folder / "gone.yaml")
    first = robot.run(robot.command("observer", "-p", f"config_file:={config}"))
    names = robot.call("list_parameters", depth=ListParameters.Request.DEPTH_RECURSIVE).result.names
    found = robot.call("get_parameters", names=names).values
    messages = (
        ParameterMessage(name=name, value=value) for name, value in zip(names, found, strict=True)
    )
    values = {each.name: plain(Parameter.from_parameter_msg(each)) for each in messages}
    dump = robot.folder / "dump.yaml"
    dump.write_text(
        yaml.safe_dump({f"{robot.namespace}/mbeso_observer": {"ros__parameters": values}})
    )
    first.terminate()
    config.unlink()
    robot.run(robot.command("observer", "--params-file", str(dump)))
    robot.wait(lambda: robot.log.count("lags by 37.5 ms") == 2)
    assert first.wait(30) == 0
