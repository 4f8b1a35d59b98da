"""Systems that were prepared with AMBER's tools."""

from pathlib import Path

from openmm import app, unit

from mdfund.errors import InputError, located
from mdfund.model.box import check_cutoff
from mdfund.model.forcefields import CONSTRAINTS, FAMILIES
from mdfund.model.model import Model
from mdfund.model.reading import reading
from mdfund.model.settings import ModelSettings
from mdfund.units import plain


def read_amber(topology: Path, coordinates: Path, settings: ModelSettings) -> Model:
    """Return the system of a prmtop file: with PME if it has a box, and with no cutoff otherwise."""
    with reading(coordinates, "AMBER coordinates"):
        inpcrd = app.AmberInpcrdFile(str(coordinates))
    with reading(topology, "an AMBER topology"):
        prmtop = app.AmberPrmtopFile(str(topology), periodicBoxVectors=inpcrd.boxVectors)
    if len(inpcrd.positions) != (atoms := prmtop.topology.getNumAtoms()):
        raise InputError(f"{topology} has {atoms} atoms, but {coordinates} has {len(inpcrd.positions)}")

    notes = [f"Took the parameters of {topology.name} and the coordinates of {coordinates.name} as they are."]
    box = prmtop.topology.getPeriodicBoxVectors()
    cutoff = settings.cutoff or FAMILIES["amber14"].cutoff
    with located(topology):
        if box is None:
            settings.refuse_changed(("cutoff", "ewald_tolerance"), "a system without a box")
        else:
            check_cutoff(cutoff, plain(box, unit.nanometer))
    if box is not None and inpcrd.boxVectors is None:
        notes.append(
            "The coordinates have no box, so the topology's is used; it is stale if they are from a run."
        )
    with reading(topology, "an AMBER topology"):
        system = prmtop.createSystem(
            app.NoCutoff if box is None else app.PME,
            cutoff,
            CONSTRAINTS[settings.constraints],
            rigidWater=settings.rigid_water,
            ewaldErrorTolerance=settings.ewald_tolerance,
        )
    with located(coordinates):
        return Model(prmtop.topology, system, inpcrd.positions, velocities=inpcrd.velocities, notes=notes)
