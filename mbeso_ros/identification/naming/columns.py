"""What the columns of a test rig's log hold, going by their headings."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

from mbeso_ros.config.paths import JOINT_STATE
from mbeso_ros.errors import MbesoError, listing, suggestion
from mbeso_ros.identification.naming.choices import (
    LINK_WORDS,
    MOTOR_WORDS,
    SPRING_WORDS,
    Guess,
    assignments,
    words,
)
from mbeso_ros.identification.naming.pairing import UNNAMED_JOINT
from mbeso_ros.recordings.csv_files.headings import letters, name_and_unit
from mbeso_ros.recordings.csv_files.units import quantity_of
from mbeso_ros.recordings.survey import Contents, Topic

_MOTOR = MOTOR_WORDS | {"m", "mtr"}
_SPRING = SPRING_WORDS | {"defl", "twist"}
_LINK = LINK_WORDS | {"out", "load", "l", "j"}
_POSITION = {"position", "pos", "angle", "ang", "enc", "encoder", "theta", "phi", "q"}
_CURRENT = {"current", "curr", "cur", "iq", "i", "amps"}
# In order of preference.
_EFFORT = [{"effort", "torque", "tau", "trq", "force"}, _CURRENT, {"u", "cmd", "command"}]
_MEASURED = {"raw", "meas", "measured", "actual", "act", "present"}
_WANTED = {"target", "des", "desired", "ref", "reference", "setpoint", "goal", "cmd", "command"}
_OTHER = {"vel", "velocity", "speed", "dq", "qd", "dot", "acc", "accel", "error", "err", "limit"}
_KNOWN = _MOTOR.union(_SPRING, _LINK, _POSITION, _MEASURED, _WANTED, *_EFFORT)
_ROLES = {
    "link": "{}/position",
    "motor": "{}_motor/position",
    "deflection": "{}_spring/position",
    "spring_torque": "{}_spring/effort",
    "effort": "{}/effort",
}
# The words of a torque that is a load's or a link's, and no motor's.
_LOAD = {"load", "out", "output", "ext", "external"}
_FORM = f"ROLE=HEADING or JOINT/ROLE=HEADING, with a role from {listing(_ROLES)}"


def name_columns(contents: Contents, chosen: Sequence[str] | None, guess: Guess) -> dict[str, str]:
    """Add the other columns to the plain topic under our names, and return each one's heading."""
    plain = contents.topics.get("") or Topic("", JOINT_STATE)
    is_named = any(each.joints("position") for each in contents.topics.values()) and any(
        each.joints("effort") or each.kind != JOINT_STATE for each in contents.topics.values()
    )
    if not chosen and (is_named or not contents.columns.ranges):
        return {}
    # Such a heading may only be a part of the picture, as `motor_position` beside `joint_angle`.
    ranges = plain.ranges | contents.columns.ranges
    empty = [each for each in contents.others if each not in ranges]
    roles = _given(chosen, list(ranges), empty) if chosen else _proposed(list(ranges))
    if not chosen and plain.joints("position") and plain.ranges.keys() >= set(roles.values()):
        return {}
    if not roles:
        raise MbesoError(
            f"The recording has no joint positions among {listing(ranges, 60)}. Say what each "
            "column holds, as in --columns link=HEADING motor=HEADING effort=HEADING."
        )
    headings = {}
    for (joint, role), heading in roles.items():
        if role != "effort" and not roles.keys() & {(joint, "link"), (joint, "motor")}:
            raise MbesoError(
                f"--columns gives '{joint}' no position, and its spring alone cannot tell where it "
                "is. Add the column of its link or of its motor."
            )
        has_motor = any((joint, each) in roles for each in ("motor", "deflection", "spring_torque"))
        body = f"{joint}_motor" if role == "effort" and has_motor else joint
        headings[_ROLES[role].format(body)] = heading
    plain.ranges = {signal: ranges[heading] for signal, heading in headings.items()}
    contents.topics[""] = plain
    if not chosen:
        option = (
            f"{role if joint == UNNAMED_JOINT else f'{joint}/{role}'}={heading}"
            for (joint, role), heading in roles.items()
        )
        guess.findings.append(
            f"The columns are read as below. To change that, add:\n  --columns {shlex.join(option)}"
        )
    return {
        signal: heading if heading not in contents.columns.ranges else _as_signal(heading)
        for signal, heading in headings.items()
    }


def is_current(signal: str) -> bool:
    """Whether a signal's name says that it is a current, and no torque."""
    name, unit = name_and_unit(signal.rpartition("/")[2])
    said = set(words(name))
    return unit.lower() in ("a", "ma") or (not unit and bool(said & _CURRENT - {"i"}))


def _as_signal(heading: str) -> str:
    """A slash would make it ``<joint>/<field>``, and headings are found without one."""
    return name_and_unit(heading)[0].replace("/", "_") if "/" in heading else heading


def _given(
    chosen: Sequence[str], headings: list[str], empty: list[str]
) -> dict[tuple[str, str], str]:
    """Return the heading of each joint and role. An effort whose column is ``empty`` is none."""
    roles = {}
    for key, given in assignments("--columns", chosen, _FORM).items():
        joint, _, role = key.rpartition("/")
        if role not in _ROLES:
            raise MbesoError(f"--columns holds '{key}'. Write {_FORM}.")
        if role == "effort" and given in empty:
            continue
        alike = [h for h in headings if letters(given) in map(letters, (h, name_and_unit(h)[0]))]
        if given not in headings and len(alike) != 1:
            raise MbesoError(
                "--columns: no column of numbers is headed "
                f"'{given}'.{suggestion(given, headings)} Choose from {listing(headings, 60)}."
            )
        roles[joint or UNNAMED_JOINT, role] = given if given in headings else alike[0]
    return roles


def _proposed(headings: list[str]) -> dict[tuple[str, str], str]:
    offers: dict[tuple[str, str], list[tuple[int, str]]] = {}
    for heading in headings:
        name, unit = name_and_unit(heading)
        if place := _role(set(words(name)), quantity_of(unit)):
            stem = [each for each in words(name) if each not in _KNOWN]
            joint = "_".join([UNNAMED_JOINT] * (not stem or stem[0].isdigit()) + stem)
            offers.setdefault((joint, place[0]), []).append((place[1], heading))
    measured = {joint for joint, role in offers if role in ("link", "motor")}
    for torque in ("effort", "spring_torque"):
        keys = [key for key in offers if key[1] == torque]
        if len(measured) == 1 and len(keys) == 1:
            offers[next(iter(measured)), torque] = offers.pop(keys[0])
    for joint in measured:
        # Two encoders are preferred to a torque.
        if sum((joint, role) in offers for role in ("link", "motor", "deflection")) > 1:
            offers.pop((joint, "spring_torque"), None)
    roles = {}
    for (joint, role), found in offers.items():
        best = [heading for rank, heading in found if rank == min(found)[0]]
        if len(best) > 1 and joint in measured:
            raise MbesoError(
                f"{listing(best)} could each be the {role} of '{joint}'. Say what each column "
                f"holds with --columns {_FORM}."
            )
        if joint in measured:
            roles[joint, role] = best[0]
    return roles


def _role(said: set[str], quantity: str) -> tuple[str, int] | None:
    """Return what a column with these words holds, and a rank that is lower for a likelier one."""
    if said & _OTHER or quantity == "velocity":
        return None
    ranks = [rank for rank, some in enumerate(_EFFORT) if said & some]
    # `i_q` is a current, `q_cmd` no reading, and `current_position` is one.
    is_angle = quantity == "position" or bool(said & _POSITION - ({"q"} if "i" in said else set()))
    if quantity == "effort" or (ranks and not is_angle):
        if said & _SPRING:
            return None if said & _WANTED else ("spring_torque", 0)
        if said & _LOAD:
            return None
        return "effort", 2 * min(ranks, default=len(_EFFORT)) + (not said & _MOTOR)
    if said & _WANTED or not (is_angle or said & _SPRING or said <= _MOTOR | _LINK):
        return None
    return "deflection" if said & _SPRING else "motor" if said & _MOTOR else "link", 0
