"""The builder that starts from the sequence of a peptide."""

from typing import Annotated

from pydantic import Field, field_validator

from mdfund.base import OneOrMore
from mdfund.contracts import Model
from mdfund.units import Angle
from mdfund_plugins.builders.structure.preparation import Preparation


class SequenceBuilder(Preparation):
    """A peptide, built from its sequence and solvated."""

    name = "sequence"
    title = "a sequence"
    source_key = "sequence"

    sequence: str
    """The one-letter codes of the peptide."""
    phi: Annotated[tuple[Angle, ...] | None, Field(min_length=1), OneOrMore] = None
    """The backbone angle φ of a sequence: one for all residues, or one for each. By default 180°."""
    psi: Annotated[tuple[Angle, ...] | None, Field(min_length=1), OneOrMore] = None
    """The backbone angle ψ, likewise."""
    caps: bool = False
    """End a sequence with ACE and NME instead of charged termini."""

    @field_validator("sequence")
    @classmethod
    def _is_peptide(cls, given: str) -> str:
        from mdfund_plugins.builders.structure.sequence import check_sequence  # which is slow to import

        sequence = "".join(given.split())
        check_sequence(sequence)
        return sequence

    def build(self) -> Model:
        from mdfund_plugins.builders.structure.pipeline import from_sequence  # which is slow to import

        return from_sequence(self.resolved())
