"""The verdict on one indicator."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final, Literal

Outcome = Literal["pass", "fail", "too short to tell", "does not apply"]
PASS: Final = "pass"
FAIL: Final = "fail"
TOO_SHORT: Final = "too short to tell"
NOT_APPLICABLE: Final = "does not apply"


@dataclass(frozen=True)
class Verdict:
    """What one of the four indicators of Komeiji, section 11.8, says about a run."""

    name: str
    outcome: Outcome
    number: str
    """What was measured, with its unit, or why nothing was."""
    rule: str
    advice: str
    """What to do unless the outcome is a pass."""

    def __str__(self) -> str:
        return f"{self.name:<17} {self.outcome:<18} {self.number}"


def headline(verdicts: Sequence[Verdict]) -> tuple[Outcome, str]:
    """Return the worst outcome, and a sentence that sums all of them up."""
    sentences: dict[Outcome, str] = {
        FAIL: "Do not rely on this run yet. Failed: {}.",
        TOO_SHORT: "Nothing has failed, but the run is too short to judge: {}.",
        PASS: "Every indicator that applies has passed: {}.",
    }
    for outcome, sentence in sentences.items():
        if names := [verdict.name for verdict in verdicts if verdict.outcome == outcome]:
            return outcome, sentence.format(", ".join(names))
    return NOT_APPLICABLE, "None of the four indicators applies to this run."
