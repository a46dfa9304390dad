"""The observer node with a stopwatch on each stage. It prints its CPU per sample as JSON."""

import json
import sys
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from mbeso_ros.stream.contact.detector import Detector
from mbeso_ros.stream.deviations import Deviations
from mbeso_ros.stream.estimator import LinearEstimator
from mbeso_ros.stream.robot_estimator import RobotEstimator
from mbeso_ros.stream.wrenches import Wrenches

from mbeso_ros.alignment.screening.outliers import OutlierScreen
from mbeso_ros.alignment.screening.repeats import RepeatScreen
from mbeso_ros.messages.outputs import Disturbance, State, Wrench
from mbeso_ros.messages.signals import Picker
from mbeso_ros.nodes.feed import Feed
from mbeso_ros.nodes.inbox import Inbox
from mbeso_ros.nodes.main import observer

# The node is timed from one estimate to another, after these many seconds of samples.
START, END = 2, 6
RECEIVING, EXECUTOR = "the middleware's threads", "waking up in the executor"
TAKING, PUBLISHING, DETECTION = "taking messages", "publishing", "contact detection"
STAGES = {
    TAKING: [(Inbox, "take")],
    PUBLISHING: [(Feed, "_publish")],
    "the timer's phase, and feeding the stream": [(Feed, "_tick")],
    "decoding and encoding": [
        (Picker, "pick"),
        *((each, "messages") for each in (State, Disturbance, Wrench)),
    ],
    "order, timing and inputs": [(Stream, "take")],
    "screening": [(OutlierScreen, "take"), (RepeatScreen, "take")],
    "the observer and its model": [(LinearEstimator, "take"), (RobotEstimator, "take")],
    "deviations": [(Deviations, "take")],
    "wrenches": [(Wrenches, "take")],
    DETECTION: [(Detector, "take")],
}


class Stopwatch:
    """Charges the main thread's CPU time to the innermost stage that is running."""

    def __init__(self) -> None:
        self._spent: Counter[str] = Counter()
        self._stage, self._since = EXECUTOR, time.thread_time_ns()

    def timed(self, stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any) -> Any:
            outer = self._switch(stage)
            result = function(*arguments)
            self._switch(outer)
            return result

        return run

    def read(self) -> Counter[str]:
        return self._spent + Counter({RECEIVING: time.process_time_ns() - time.thread_time_ns()})

    def _switch(self, stage: str) -> str:
        now, left = time.thread_time_ns(), self._stage
        self._spent[left] += now - self._since
        self._stage, self._since = stage, now
        return left


def main(rate: int) -> int:
    stopwatch, publish = Stopwatch(), Feed._publish
    count, before = 0, Counter[str]()

    def counted(*arguments: Any) -> None:
        nonlocal count, before
        publish(*arguments)
        count += 1
        if count == START * rate:
            before = stopwatch.read()
        elif count == END * rate:
            spent, samples = stopwatch.read() - before, (END - START) * rate
            print(json.dumps({stage: ns / samples / 1e3 for stage, ns in spent.items()}))

    Feed._publish = counted
    for stage, methods in STAGES.items():
        for owner, name in methods:
            setattr(owner, name, stopwatch.timed(stage, getattr(owner, name)))
    return observer()


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
