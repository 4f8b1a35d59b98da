"""calculation.json: marks a folder whose runs serve one calculation, and keeps what was left open in it."""

from pathlib import Path
from typing import Any

from pydantic import Field

from mdfund.store.manifest import CALCULATION, Index

RESULT = "result.json"


class Calculation(Index):
    file = CALCULATION

    kind: str
    seed: int
    subject: str
    """The digest of the model that it is about."""
    choices: dict[str, float] = Field(default_factory=dict)
    """Settings that follow from the duration unless given, and so must not change when that is raised."""

    @staticmethod
    def _upgrade(content: dict[str, Any], folder: Path) -> dict[str, Any]:
        return {"kind": "free energy"} | content
