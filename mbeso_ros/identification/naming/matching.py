"""Which of a URDF's joints each of a recording's is."""

from __future__ import annotations

import shlex
from collections.abc import Collection, Mapping, Sequence

from mbeso_ros.errors import MbesoError, listing, suggestion
from mbeso_ros.identification.naming.choices import assignments, natural, words

BY_ORDER = "order"
Match = dict[str, str]


def match_joints(
    recorded: Sequence[str],
    moving: Collection[str],
    described: Sequence[str],
    chosen: Sequence[str] | None,
    slots: Mapping[str, str] | None = None,
) -> Match:
    """Return the URDF's name for each recorded joint that has one.

    Args:
        recorded: The recording's joints.
        moving: Those of them that move in it.
        described: The URDF's, from the root outwards.
        chosen: The value of ``--match``.
        slots: The recorded joint in each slot of a message, by which ``--match`` may name it too.
    """
    by_order = dict(zip(sorted(recorded, key=natural), described, strict=False))
    if chosen and list(chosen) == [BY_ORDER]:
        return by_order
    if chosen:
        return _given(chosen, recorded, described, slots or {})
    found = _by_name(recorded, described)
    if not found:
        raise MbesoError(
            f"The URDF's joints are {listing(described)}, and the recording's are "
            f"{listing(recorded)}. By order, they would match as below. Add `--match {BY_ORDER}` "
            f"if that is right, or else this option with the names corrected:{_option(by_order)}"
        )
    # An exact name is never given up for one that is only alike.
    best = [each for each in found if all(a == b for a, b in each.items())] or found
    for count in (len, lambda match: len(match.keys() & set(moving))):
        best = [each for each in best if count(each) == max(map(count, best))]
    if len(best) > 1:
        raise MbesoError(
            "The recording's joints match the URDF's in several ways. Choose one:"
            + "".join(map(_option, best[:8]))
        )
    return best[0]


def _option(match: Match) -> str:
    return f"\n  --match {shlex.join(f'{ours}={theirs}' for ours, theirs in match.items())}"


def _given(
    chosen: Sequence[str],
    recorded: Sequence[str],
    described: Sequence[str],
    slots: Mapping[str, str],
) -> Match:
    given = assignments("--match", chosen, f"'{BY_ORDER}', or RECORDED=URDF for each joint")
    match = {slots.get(ours, ours): theirs for ours, theirs in given.items()}
    if len(match) < len(given):
        raise MbesoError("--match names one motor twice, by its slot and by its joint. Keep one.")
    sides = (("recording", match, recorded), ("URDF", match.values(), described))
    for owner, names, known in sides:
        for name in (each for each in names if each not in known):
            raise MbesoError(
                f"--match: the {owner} has no joint '{name}'.{suggestion(name, known)} Choose from "
                f"{listing(known)}."
            )
    return {n: n for n in recorded if n in described and n not in match.values()} | match


def _by_name(recorded: Sequence[str], described: Sequence[str]) -> list[Match]:
    """Return a match for each two prefixes behind which the names are the same."""
    by_ending: dict[tuple[str, ...], list[tuple[tuple[str, ...], str]]] = {}
    for name in described:
        for prefix, ending in _splits(name):
            by_ending.setdefault(ending, []).append((prefix, name))
    matches: dict[tuple[tuple[str, ...], ...], Match] = {}
    for name in recorded:
        for prefix, ending in _splits(name):
            for other_prefix, other in by_ending.get(ending, ()):
                matches.setdefault((prefix, other_prefix), {})[name] = other
    exact = {name: name for name in recorded if name in described}
    fewest = min(max(len(described) / 2, 2), len(described))
    found = [
        match
        for prefixes, match in matches.items()
        if len(set(match.values())) == len(match) > len(exact)
        and (len(match) >= fewest or not all(prefixes))
    ]
    return list({str(each): each for each in found}.values()) or [exact] * bool(exact)


def _splits(name: str) -> list[tuple[tuple[str, ...], tuple[str, ...]]]:
    """Return each way to part a name in two. A bare number at its end identifies nothing."""
    parts = tuple(words(name))
    if len(parts) > 1 and parts[-1] == "joint":
        parts = parts[:-1]
    return [
        (parts[:at], parts[at:])
        for at in range(len(parts))
        if not (at and all(each.isdigit() for each in parts[at:]))
    ]
