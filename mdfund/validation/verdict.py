"""What a validation finds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Verdict:
    test: str
    passed: bool | None
    """None where the test does not apply to the method."""
    detail: str

    def __str__(self) -> str:
        word = {True: "pass", False: "FAIL", None: "n/a"}[self.passed]
        return f"{self.test:<15} {word:<5} {self.detail}"


@dataclass(frozen=True)
class Report:
    verdicts: dict[str, Verdict]

    @property
    def passed(self) -> bool:
        return all(verdict.passed is not False for verdict in self.verdicts.values())

    def __str__(self) -> str:
        return "\n".join(map(str, self.verdicts.values()))
