"""The terms of the physics. Each file here is found by itself, and needs no registration.

A file lists its ``TERMS``, and as ``PARAMETERS`` any keys that are not those of a ``Term``. A key
on a motor or a spring must have a unit that ``transmissions/referring.py`` knows.
"""

from importlib import import_module
from pkgutil import iter_modules

from mbeso_ros.models.terms.term import Term
from mbeso_ros.parameter import Parameter

# Every module of this package, so that a new term needs no registration.
_FILES = [import_module(f"{__name__}.{each.name}") for each in iter_modules(__path__)]


def _rank(term: Term) -> tuple[int, int, bool]:
    """Return the sort key that puts inertias first, then dampers, springs and the other terms.

    Among the others, those that correct the spring's deflection come before those that use it.
    Terms that every drive has come before optional ones.
    """
    by_derivative = 1 if term.derivative is None else -term.derivative
    return by_derivative, -term.unwinds, term.on_trial


# Every term, in the order in which the terms are evaluated.
TERMS: list[Term] = sorted(
    (term for file in _FILES for term in getattr(file, "TERMS", ())), key=_rank
)
# The terms' parameters, by their names under ``model``.
KEYS = {
    key.name.removeprefix("model."): key
    for term in TERMS
    for key in (*term.keys, *term.shapes, *term.options)
}
# All that this package adds to the parameter table.
PARAMETERS: list[Parameter] = [
    *KEYS.values(),
    *(each for file in _FILES for each in getattr(file, "PARAMETERS", ())),
]
