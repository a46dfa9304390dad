"""The terms of the physics. Each file here is found by itself, and is all that a term needs.

A file lists its ``TERMS``, and as ``PARAMETERS`` any keys that are not those of a ``Term``.
"""

from importlib import import_module
from pkgutil import iter_modules

from mbeso_ros.models.terms.term import Term
from mbeso_ros.parameter import Parameter

_FILES = [import_module(f"{__name__}.{each.name}") for each in iter_modules(__path__)]

# Inertias come first, then dampers, springs and the rest.
TERMS: list[Term] = sorted(
    (term for file in _FILES for term in getattr(file, "TERMS", ())),
    key=lambda term: (
        1 if term.derivative is None else -term.derivative,
        -term.unwinds,
        term.on_trial,
    ),
)
KEYS = {
    key.name.removeprefix("model."): key
    for term in TERMS
    for key in (*term.keys, *term.shapes, *term.options)
}
PARAMETERS: list[Parameter] = [
    *KEYS.values(),
    *(each for file in _FILES for each in getattr(file, "PARAMETERS", ())),
]
