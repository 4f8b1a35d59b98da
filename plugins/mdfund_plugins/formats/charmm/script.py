"""The variables and conditions of CHARMM's command language, as far as stream files use them."""

import operator
import re

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ED][-+]?\d+)?")
_COMPARISONS = {
    "EQ": operator.eq,
    "NE": operator.ne,
    "GT": operator.gt,
    "GE": operator.ge,
    "LT": operator.lt,
    "LE": operator.le,
}


class Variables:
    """What `set` has defined. A name whose value is not known stays in a line as @name."""

    def __init__(self) -> None:
        self._values: dict[str, str] = {}

    def assign(self, command: str, is_certain: bool) -> None:
        """Follow a `set`. After `calc` and the like, or if it may not be reached, the value is not known."""
        if match := re.match(r"(\w+)\s+(\w+)\s*=?\s*(.*)", command):
            verb, name, value = match.groups()
            self._values[name.upper()] = value if is_certain and verb.upper() == "SET" else f"@{name}"

    def substituted(self, line: str) -> str:
        def value(match: re.Match[str]) -> str:
            name = match[2].strip("{}").upper()
            if match[1]:
                return "1" if name in self._values else "0"
            return self._values.get(name, match[0])

        return re.sub(r"@(\??)(\w+|\{\w+\})", value, line)

    def holds(self, left: str, comparison: str, right: str) -> bool | None:
        """Return whether a condition holds, or None if only a run of CHARMM could tell."""
        left = self._values.get(left.upper(), left)  # the first word may be a name without its @
        compare = _COMPARISONS.get(comparison.strip(".").upper())
        if compare is None or "@" in left + right or left.startswith("?") or right.startswith("?"):
            return None
        left, right = left.strip('"').upper(), right.strip('"').upper()
        if is_number(left) and is_number(right):
            return bool(compare(number(left), number(right)))
        return bool(compare(left, right)) if compare in (operator.eq, operator.ne) else None


def is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(word))


def number(word: str) -> float:
    """Return a number as Fortran writes it, in capitals."""
    return float(word.replace("D", "E"))
