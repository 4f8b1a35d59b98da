"""What is known of how a model was made. Notes are for people; code reads these fields."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from mdfund.base.plugin import Phrase


class Provenance(BaseModel):
    """A builder fills in what it knows, and the model carries it through folders and stages."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    origin: tuple[Phrase, ...] = ()
    """Sentences of the methods paragraph on where the coordinates came from."""
    parameters: tuple[Phrase, ...] = ()
    """Likewise on the force field."""
    missing: tuple[str, ...] = ()
    """What a paper must state, and the builder does not know."""
    force_field: str | None = None
    """Its short name, such as "amber14"."""
    water: str | None = None
    """The water model's short name, such as "tip3p"."""
    ph: float | None = None
    """The pH for which hydrogens were added."""
    ions_for: str | None = None
    """The water model that the ions were fitted with, if it is another."""
    spread_charge: float | None = None
    """The charge in e that was spread over the solute."""
    shape: Literal["droplet", "cap", "shell"] | None = None
    """That of water without a box."""
    radius: float | None = None
    """The radius of a droplet or a cap, or the thickness of a shell, in nm."""
    wall: dict[str, Any] | None = None
    """The table of the force that should hold water without a box, as a protocol file has it."""
    implicit_solvent: str | None = None
    """Its short name, such as "gbn2"."""
