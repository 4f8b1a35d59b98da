"""Keys, values and names may be spelt the British or the American way."""

from collections.abc import Iterable

_AMERICAN = {"centre": "center", "our": "or", "ise": "ize", "isa": "iza", "yse": "yze", "sulph": "sulf"}


def respelt(word: str, valid: Iterable[str]) -> str:
    """Return the valid name that `word` spells, as "center" does "centre"; or else `word` itself."""
    names = list(valid)
    if word in names:
        return word
    return next((name for name in names if _american(name) == _american(word)), word)


def _american(word: str) -> str:
    for british, american in _AMERICAN.items():
        word = word.replace(british, american)
    return word
