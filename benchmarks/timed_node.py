"""The observer node with a stopwatch on each stage. It prints its CPU per sample as JSON."""

import json
import sys
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from mbeso_ros.estimation.contact.feet import FeetContacts
from mbeso_ros.estimation.contact.joints import JointContacts
from mbeso_ros.estimation.estimation import Estimation
from mbeso_ros.estimation.estimator import Estimator
from mbeso_ros.estimation.variance import VarianceModel
from mbeso_ros.estimation.wrenches import WrenchEstimator
from mbeso_ros.messages.outputs import Disturbance, State, Wrench
from mbeso_ros.messages.signals import Picker
from mbeso_ros.nodes.feed import Feed
from mbeso_ros.nodes.inbox import Inbox
from mbeso_ros.nodes.main import observer
from mbeso_ros.pipeline.pipeline import Pipeline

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
    "alignment": [(Pipeline, "take")],
    "the observer and its model": [(Estimator, "update")],
    "deviations": [(VarianceModel, "update")],
    "wrenches": [(WrenchEstimator, "solve"), (WrenchEstimator, "errors")],
    DETECTION: [(JointContacts, "update"), (FeetContacts, "update")],
    "validity, and the rest of estimation": [(Estimation, "update")],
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
    count, first, before = 0, 0, Counter[str]()

    def counted(feed: Feed, estimates: Any) -> None:
        nonlocal count, before, first
        publish(feed, estimates)
        earlier = count
        count += len(estimates)
        if earlier < START * rate <= count:
            before = stopwatch.read()
            first = count
        elif earlier < END * rate <= count:
            spent = stopwatch.read() - before
            print(json.dumps({stage: ns / (count - first) / 1e3 for stage, ns in spent.items()}))

    Feed._publish = counted
    for stage, methods in STAGES.items():
        for owner, name in methods:
            setattr(owner, name, stopwatch.timed(stage, getattr(owner, name)))
    return observer()


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
