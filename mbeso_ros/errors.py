"""The one exception of the package, and help with wording it."""

from collections.abc import Iterable
from difflib import get_close_matches


class MbesoError(ValueError):
    """A refusal. Its message names the cause and the fix."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return `` Did you mean 'x'?`` for the choice nearest to ``word``, or nothing."""
    by_lower = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6)
    return f" Did you mean '{by_lower[nearest[0]]}'?" if nearest else ""


def listing(names: Iterable[object], most: int = 24) -> str:
    """Join names for a message, cutting a long list short."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest if words else "none"
