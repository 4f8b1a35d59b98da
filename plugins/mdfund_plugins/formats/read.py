"""Reads a prepared system in whichever format it is."""

import math
from pathlib import Path

import numpy as np
import openmm
from openmm import unit

from mdfund.base.errors import InputError, error_context
from mdfund.model.box import check_cutoff, is_triclinic
from mdfund.model.model import Model
from mdfund.model.system import forces, masses, net_charge
from mdfund.units import Array, strip_units
from mdfund_plugins.builders.forcefields import FAMILIES
from mdfund_plugins.builders.settings import ModelSettings
from mdfund_plugins.formats import placement
from mdfund_plugins.formats.amber import read_amber
from mdfund_plugins.formats.atoms import describe, make_water_rigid, waters
from mdfund_plugins.formats.charmm import read_charmm
from mdfund_plugins.formats.coordinates import Coordinates, box_vectors, read_coordinates
from mdfund_plugins.formats.gromacs import read_gromacs
from mdfund_plugins.formats.interactions import Prepared, Reach, describe_method
from mdfund_plugins.formats.kinds import topology_kind
from mdfund_plugins.formats.serialized import read_serialized

MOST_MOLECULES_IN_VACUUM = 20  # more are taken for a liquid that has lost its box


def read_prepared(settings: ModelSettings) -> Model:
    """Return the model of a `topology` and its `coordinates`."""
    path, source = settings.topology, settings.coordinates
    assert path and source
    if not (kind := topology_kind(path)):
        raise InputError(
            f"{path} is no AMBER prmtop, GROMACS top, CHARMM PSF or OpenMM System XML file; "
            "give one of these as `topology` (ParmEd converts a prmtop so old that it has no %FLAG lines)"
        )
    state = read_coordinates(source)
    prepared = _read_topology(kind, path, settings, len(state.xyz))
    topology, system, notes = prepared.topology, prepared.system, prepared.notes
    if topology.getNumAtoms() != len(state.xyz):
        raise InputError(
            f"{path} has {topology.getNumAtoms()} atoms, but {source} has {len(state.xyz)}; "
            "give the coordinates that were written with it"
        )
    notes.insert(0, f"Took the {kind} parameters of {path.name} and the coordinates of {source.name}.")
    if state.frames > 1:
        notes.append(f"Used the first of {state.frames} frames.")
    with error_context(source):
        model = Model(topology, system, state.xyz, velocities=state.velocities)
    with error_context(path):
        box = (_as_it_is if kind == "OpenMM" else _complete)(prepared, state, settings)
    with error_context(source):
        xyz = state.xyz
        if kind != "OpenMM":  # a System may have any kind of bond, across the box too
            if (cell := state.box if box is None else box) is not None:
                xyz = placement.made_whole(topology, xyz, cell)
            if not np.array_equal(xyz, state.xyz):
                notes.append("Joined the molecules that lay across the faces of the box.")
            placement.check_bonds(topology, xyz, box, notes)
        model = model.replace(positions=xyz, box=box)
    topology.setPeriodicBoxVectors(
        None if model.box is None else [openmm.Vec3(*row) for row in model.box._value.tolist()]
    )
    return model.replace(notes=[*notes, *_summary(model, path, settings)])


def _read_topology(kind: str, path: Path, settings: ModelSettings, atoms: int) -> Prepared:
    assert settings.coordinates
    if kind == "OpenMM":
        return read_serialized(path, settings.coordinates)
    if kind == "GROMACS":
        return read_gromacs(path, settings, atoms)
    return (read_amber if kind == "AMBER" else read_charmm)(path, settings)


def _as_it_is(prepared: Prepared, state: Coordinates, settings: ModelSettings) -> Array | None:
    """Return the box of a System that has all its choices built in."""
    built_in = ("cutoff", "ewald_tolerance", "constraints", "rigid_water", "solvent")
    settings.refuse_changed(built_in, "an OpenMM System, which is taken as it is")
    if prepared.box is None:
        settings.refuse_changed(("box",), "a System that is not periodic")
        return None
    if settings.box or state.box is None or not placement.same_lattice(state.box, prepared.box, 1e-3):
        box = _box(prepared, state, settings)
        if state.box is not None and not settings.box:
            prepared.notes.append("Used the box of the coordinates, which differs from the System's.")
    else:
        box = prepared.box  # a PDB file has fewer digits
    assert box is not None
    for force in prepared.system.getForces():
        if force.usesPeriodicBoundaryConditions() and hasattr(force, "getCutoffDistance"):
            check_cutoff(force.getCutoffDistance() / unit.nanometer, box)
    return box


def _complete(prepared: Prepared, state: Coordinates, settings: ModelSettings) -> Array | None:
    """Add what a topology leaves to the run's settings, and return the box."""
    topology, system = prepared.topology, prepared.system
    for atom, mass in zip(topology.atoms(), masses(system), strict=True):
        if (mass <= 0) != system.isVirtualSite(atom.index):
            problem = "is a virtual site with a mass" if mass else "has no mass and no known construction"
            raise InputError(f"{describe(atom)} {problem}; see docs/formats.md for the sites that are read")
    for oxygen, *_ in (water := waters(topology)):
        oxygen.residue.name = "HOH"  # as selections know it
    if settings.rigid_water:
        make_water_rigid(topology, system)

    if settings.solvent != "explicit":
        settings.refuse_changed(("box", "cutoff", "ewald_tolerance"), f"solvent = {settings.solvent!r}")
        if water and settings.solvent == "implicit":
            raise InputError(f"it has {len(water)} waters; for implicit solvent, prepare it without them")
        if state.box is not None or prepared.box is not None:
            prepared.notes.append("Dropped the box.")
        return None
    if (box := _box(prepared, state, settings)) is None:
        if water or placement.count_molecules(topology) > MOST_MOLECULES_IN_VACUUM:
            raise InputError(
                f"the system is solvated, but {settings.coordinates} has no box; give its edges, as in "
                'box = ["3.2 nm", "3.2 nm", "3.3 nm"], or ask for solvent = "vacuum"'
            )
        settings.refuse_changed(("cutoff", "ewald_tolerance"), "a system without a box")
        return None

    family = FAMILIES["charmm36" if prepared.charmm else "amber14"]
    cutoff, width = settings.cutoff or family.cutoff, family.switch_width
    if cutoff <= width:
        raise InputError(f"cutoff: must exceed the {width:g} nm over which CHARMM's forces are switched")
    check_cutoff(cutoff, box)
    placement.check_density(int(np.count_nonzero(masses(system))), box)
    if not water and placement.count_molecules(topology) <= MOST_MOLECULES_IN_VACUUM:
        prepared.notes.append('The system has a box but no solvent; solvent = "vacuum" would drop the box.')
    Reach(cutoff, settings.ewald_tolerance, cutoff - width if width else None, tail=not width).apply(system)
    return box


def _box(prepared: Prepared, state: Coordinates, settings: ModelSettings) -> Array | None:
    """The user's box comes first, then that of the coordinates, then that of the topology."""
    if settings.box:
        if state.box is not None:
            if not settings.box_angles and is_triclinic(state.box):
                raise InputError("the box of its coordinates is not rectangular; give `box_angles` too")
            prepared.notes.append("Used the given box instead of that of the coordinates.")
        if (box := box_vectors(settings.box, settings.box_angles or [math.pi / 2] * 3)) is None:
            raise InputError("box: it is smaller than an atom; check its unit")
        return box
    if state.box is None and prepared.box is not None:
        prepared.notes.append(
            "The coordinates have no box, so the topology's is used; it is stale if they are from a run."
        )
    return prepared.box if state.box is None else state.box


def _summary(model: Model, path: Path, settings: ModelSettings) -> list[str]:
    notes, system = [], model.system
    if model.box is None:
        implicit = forces(system, (openmm.CustomGBForce, openmm.GBSAOBCForce))
        named = "GBn2 " if settings.solvent == "implicit" else ""
        place = f"{named}implicit solvent" if implicit else "vacuum"
    else:
        box = strip_units(model.box, unit.nanometer)
        edges = " x ".join(f"{edge:.2f}" for edge in np.linalg.norm(box, axis=1))
        place = f"a box of {edges} nm ({box.diagonal().prod():.0f} nm³)"
        if "PME" in describe_method(system) and abs(charge := net_charge(system)) > 0.01:
            notes.append(f"The net charge is {charge:+.2f} e; PME cancels it with a uniform background.")
    return [*notes, f"{system.getNumParticles()} atoms in {place}; {path.name}; {describe_method(system)}."]
