"""``python3 -m benchmarks [NAME ...]`` prints the figures of docs/performance.md."""

import os
import sys

# One thread for us and the peers alike, as in the nodes.
os.environ["OPENBLAS_NUM_THREADS"] = "1"


def main() -> None:
    from benchmarks import (
        arithmetic,
        contact,
        deadlines,
        export,
        identify,
        legs,
        loop,
        nodes,
        release,
        replay,
        robots,
        scale,
        stages,
        torque_control,
    )

    parts = {
        "arithmetic": arithmetic.against_peers,
        "joints": arithmetic.with_many_joints,
        "loop": loop.against_a_users_loop,
        "monitor": loop.cost_of_watching_drift,
        "replay": replay.against_reading,
        "hour": replay.an_hour,
        "identify": identify.an_arm,
        "nodes": nodes.against_peers,
        "stages": stages.by_stage,
        "uneven": nodes.on_uneven_samples,
        "idle": nodes.idle,
        "scale": scale.latency_and_memory,
        "rate": scale.highest_rate,
        "momentum": robots.against_momentum_observers,
        "drift": robots.an_hour,
        "robot": robots.live_cost,
        "drives": robots.live_cost_of_real_drives,
        "limbs": robots.live_for_a_minute,
        "payload": robots.a_new_payload,
        "walking": legs.on_each_ground,
        "legs": legs.live_for_a_minute,
        "busy": deadlines.on_a_busy_machine,
        "phase": deadlines.timer_against_trigger,
        "soak": deadlines.five_busy_minutes,
        "nested": nodes.with_a_nested_type,
        "contact": contact.detection_time,
        "export": export.size_and_time,
        "control": torque_control.main,
        "release": release.nodes,
        "commands": release.commands,
    }
    names = sys.argv[1:] or list(parts)
    if not set(names) <= set(parts):
        sys.exit(f"Choose from: {', '.join(parts)}")
    for name in names:
        print(f"\n{name}:", flush=True)
        parts[name]()


main()
