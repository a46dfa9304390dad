import pytest

from support.bags import read_csv, write_config
from support.streams import SEA_VALUES


@pytest.fixture
def replay(mbeso):
    """Replay into a CSV file. Returns its rows and the printed text, or else the error."""

    def run(recording, values=SEA_VALUES, fails=False, **changes):
        config = write_config("robot.yaml", values, **changes)
        arguments = ("replay", recording, "--config", config, "--output", "out.csv", "--force")
        text = mbeso(*arguments, fails=fails)
        return text if fails else (read_csv("out.csv"), text)

    return run
