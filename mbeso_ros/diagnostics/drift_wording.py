"""The words for what the drift monitor and friction's adaptation have found."""

from __future__ import annotations

from collections.abc import Sequence

from mbeso_ros.estimation.drift.report import Change, JointDrift

# The most joints that are described in one message. The others are only named.
_MOST_JOINTS = 6
# The most explanations that are offered for one joint.
_MOST_EXPLANATIONS = 3
# A fall by more than this share leaves a friction or a stiffness that is clearly negative.
_IMPOSSIBLE_FALL = 1.5
# Each kind of friction in words, with the unit of its size.
_FRICTIONS = {
    "coulomb_friction": ("Coulomb friction", " N m"),
    "viscous_friction": ("viscous friction", " N m s/rad"),
    "load_friction": ("friction under load", " N m per N m"),
}
_FRICTION_CURE = (
    "Friction does not bias the link's estimate: identify again at this temperature, or let the "
    "friction adapt with drift.adapt_friction, within drift.friction_limit."
)
# The effect and the cure of each change.
_CURES = {
    **dict.fromkeys(_FRICTIONS, _FRICTION_CURE),
    "stiffness": (
        "A changed spring biases the link's estimate by the same fraction of its load: run `mbeso "
        "identify` again. A changed torque constant (input.scale) looks the same."
    ),
    "zero": (
        "A moved zero shifts the link's estimate: correct measurement.offset, or tare the "
        "untouched robot. A bias of the effort (model.effort_offset) looks the same."
    ),
}
_IMPOSSIBLE_CURE = (
    "No friction or stiffness is negative, so that is no drift: check the order of the signals, "
    "their signs and their units."
)
_AMBIGUOUS_CURE = "To tell such causes apart, move the joint both ways under a changing load."
_UNEXPLAINED_CURE = (
    "Where the cause is not clear, check the encoders, input.limit and input.delay, and run `mbeso "
    "identify` again."
)


def misfits(drifts: Sequence[JointDrift]) -> str:
    """Return what each joint's misfit looks like, and then the cure of each cause once."""
    sentences = []
    cures = []
    for drift in drifts[:_MOST_JOINTS]:
        explanations = (drift.explanations or ())[:_MOST_EXPLANATIONS]
        options = [_changes(each) for each in explanations]
        if explanations and any(map(_is_impossible, explanations[0])):
            cures.append(_IMPOSSIBLE_CURE)
        else:
            cures += [_CURES[change.name] for each in explanations for change in each]
        if not options:
            sentences.append(f"On {drift.joint}, no friction, spring or zero explains it.")
            cures.append(_UNEXPLAINED_CURE)
        elif len(options) == 1:
            sentences.append(f"On {drift.joint}, it looks as if {options[0]}.")
        else:
            either = ", or ".join(options)
            sentences.append(f"On {drift.joint}, this motion cannot tell whether {either}.")
            cures.append(_AMBIGUOUS_CURE)
    return " ".join([*sentences, *dict.fromkeys(cures)])


def adapted(drifts: Sequence[JointDrift]) -> str:
    """Return how the adapted friction of each joint differs from the model's."""
    sentences = []
    for drift in drifts[:_MOST_JOINTS]:
        if friction := drift.friction:
            limit = ", which is at drift.friction_limit" if friction.is_at_limit else ""
            sentences.append(f"On {drift.joint}, {_changes(friction.changes)}{limit}.")
    return " ".join(sentences)


def _is_impossible(change: Change) -> bool:
    return change.share is not None and change.share < -_IMPOSSIBLE_FALL


def _changes(changes: Sequence[Change]) -> str:
    return " and ".join(map(_change, changes))


def _change(change: Change) -> str:
    size = abs(change.size)
    if change.name == "zero":
        side = "high" if change.size > 0 else "low"
        return f"a zero has moved so that the spring reads {size:.2g} N m too {side}"
    if change.name == "stiffness":
        return f"the spring is {_percent(change)} {'stiffer' if change.size > 0 else 'softer'}"
    subject, unit = _FRICTIONS[change.name]
    side = "higher" if change.size > 0 else "lower"
    if change.share is None:
        return f"{subject} is {size:.2g}{unit} {side}"
    return f"{subject} is {_percent(change)} {side} ({size:.2g}{unit})"


def _percent(change: Change) -> str:
    """Return a change's share without its sign, with a decimal if it is small."""
    share = abs(change.share or 0.0)
    return f"{share:.1%}" if share < 0.095 else f"{share:.0%}"
