"""The constants of the nonlinear terms, for ``templates/terms.c``.

That template has a section for each term, under the term's name. A new term needs one too.
"""

from __future__ import annotations

from mbeso_ros.config.config import Config
from mbeso_ros.control.export.syntax import (
    DOUBLE,
    INDENT,
    Filling,
    Precision,
    flags_where,
    structs,
)
from mbeso_ros.control.export.template import flags_of
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.terms import KEYS
from mbeso_ros.models.terms.memory import NARROWEST, Stops
from mbeso_ros.models.terms.term import Place, Term

# These keys enter the argument of a sine, which is computed in double precision.
_OF_A_SINE = ("_phase", "_angle", "_order")
# Each helper function of the template, with the terms that call it.
_HELPERS = {
    "uses_wave": {"eccentricity", "ellipticity", "gravity_torque", "ripple"},
    "uses_direction": {"coulomb_friction", "load_friction", "effort_friction", "presliding"},
    "uses_gear_loss": {"load_friction", "effort_friction"},
    "uses_stop": {"presliding", "hysteresis", "load_hysteresis"},
    "uses_spring_stop": {"hysteresis", "load_hysteresis"},
    "uses_power_law": {"stiffness_quadratic", "stiffness_cubic"},
}


def has_c(term: Term) -> bool:
    """Whether a term is in the plant's matrices, or has a section in the template."""
    return term.derivative is not None or term.name in flags_of("terms.c")


def terms_filling(config: Config, precision: Precision) -> Filling:
    """Return the parameters of the terms that some joint has.

    Raises:
        MbesoError: One of those terms has no C.
    """
    model = config.model
    if not isinstance(model, JointModel):
        return Filling()
    mechanism = model.mechanism
    terms = [
        term
        for term in mechanism.terms
        if term.derivative is None and term.is_present(mechanism.values).any()
    ]
    if missing := [f"model.{term.name}" for term in terms if not has_c(term)]:
        raise MbesoError(
            f"There is no C for {listing(missing)}. Remove that from the file, and its torque "
            "will be a part of the disturbance."
        )

    names = {term.name for term in terms}
    flags = names | {helper for helper, callers in _HELPERS.items() if callers & names}
    flags |= flags_where(
        elastic=mechanism.elastic,
        has_terms=terms,
        has_losses=model.losses,
        direct_losses=terms and mechanism.transmission.is_direct,
        has_joint_code=terms or config.joint_control or not config.has_effort,
        places_by_readings=not config.has_effort,
        from_readings=model.losses.from_readings,
        has_spring_terms=any(term.place is Place.SPRING for term in terms),
    )

    declarations = []
    members: list[dict[str, str]] = [{} for _ in model.joints]
    widths = {term.shape_names[0] for term in terms if isinstance(term, Stops)}
    for name in _needed_keys(model, terms):
        is_double = name.endswith(_OF_A_SINE)
        unit = " or ".join(KEYS[name].units) or "1"
        declarations.append(f"{INDENT}{'double' if is_double else 'real'} {name}; /* [{unit}] */")
        for joint, value in zip(members, mechanism.values[name], strict=True):
            # A joint without stop operators has a width all the same, since it is a divisor.
            number = max(value, NARROWEST) if name in widths else value
            joint[name] = (DOUBLE if is_double else precision).number(number)
    full_speeds = model.sliding_speeds(config.design, config.sensor_noise)
    for joint, speed in zip(members, full_speeds, strict=True):
        joint["full_speed"] = precision.number(speed)

    sample_time = config.sample_time
    texts = {
        "joint_count": str(len(model.joints)),
        "bodies_per_joint": str(len(mechanism.sensors)),
        "term_declarations": "\n".join(declarations),
        "joints": structs(model.joints, members),
        "motor_damping": damping_key(model),
        "speed_share": precision.number(sample_time / (sample_time + model.smoothing)),
    }
    return Filling(flags, texts)


def _needed_keys(model: JointModel, terms: list[Term]) -> list[str]:
    """Return the terms' own keys under ``model``, and those of other terms that they read."""
    keys = [key for term in terms for key in (*term.keys, *term.shapes, *term.options)]
    names = [key.name.removeprefix("model.") for key in keys]
    if any(term.unwinds for term in terms):
        names.append("stiffness")
    if any(term.name == "load_friction" for term in terms):
        names += ["coulomb_friction", damping_key(model)]
    return list(dict.fromkeys(names))


def damping_key(model: JointModel) -> str:
    """Return the key under ``model`` of the motors' viscous friction."""
    return "motor_damping" if model.mechanism.elastic else "damping"
