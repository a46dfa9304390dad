import pytest


@pytest.fixture
def robot(tmp_path):
    from support.robot import Robot

    with Robot(tmp_path) as started:
        yield started
        assert "Traceback" not in started.log


@pytest.fixture(params=["events", "single_threaded"])
def executor(request):
    if request.param == "events":
        pytest.importorskip("rclpy.experimental", reason="this rclpy has no EventsExecutor")
    return request.param
