"""The checks that every model gets, whichever way it came."""

from functools import cache

import numpy as np
import openmm
import pytest
from openmm import app

import mdfund
from mdfund.model import as_model
from mdfund_protocols import Minimize, Protocol
from support import context, potential

BOX = 2.0


@cache
def peptide():
    model = mdfund.prepare(sequence="AS", solvent="vacuum", constraints="none")
    nonbonded = next(f for f in model.system.getForces() if isinstance(f, openmm.NonbondedForce))
    nonbonded.setNonbondedMethod(nonbonded.PME)
    nonbonded.setCutoffDistance(0.9)
    return model.replace(box=[BOX] * 3, positions=model.xyz - model.xyz.mean(axis=0))


def as_files(model, folder):
    """Write a System and a PDB file as another program would."""
    (folder / "system.xml").write_text(openmm.XmlSerializer.serialize(model.system))
    with (folder / "atoms.pdb").open("w") as file:
        app.PDBFile.writeFile(model.topology, model.positions, file, keepIds=True)
    return {"topology": folder / "system.xml", "coordinates": folder / "atoms.pdb"}


def by_script(model, folder):
    return Protocol([Minimize(steps=1)], platform="Reference").run(model, folder / "run", quiet=True).model()


def by_xml(model, folder):
    return mdfund.prepare(**as_files(model, folder))


WAYS = pytest.mark.parametrize("way", [by_script, by_xml])


def swapped(model, first, second):
    """Return the model with two atoms exchanged in its topology and positions, but not in its System."""
    atoms = list(model.topology.atoms())
    i, j = (next(a.index for a in atoms if a.name == name) for name in (first, second))
    order = list(range(len(atoms)))
    order[i], order[j] = j, i
    topology, made = app.Topology(), {}
    chain = topology.addChain()
    for residue in model.topology.residues():
        new = topology.addResidue(residue.name, chain)
        for atom in (atoms[order[each.index]] for each in residue.atoms()):
            made[atom] = topology.addAtom(atom.name, atom.element, new)
    for a, b in model.topology.bonds():
        topology.addBond(made[a], made[b])
    return model.replace(topology=topology, positions=model.xyz[order])


@WAYS
def test_drude_particles_are_refused(way, tmp_path):
    model = peptide().copy()
    model.system.addForce(openmm.DrudeForce())
    with pytest.raises(mdfund.InputError, match="Drude"):
        way(model, tmp_path)
    with pytest.raises(mdfund.InputError, match="Drude"):
        mdfund.integrator(model.system)


@WAYS
@pytest.mark.parametrize("pair", [("N", "CA"), ("O", "HA"), ("CB", "C"), ("HA", "HB1")], ids="-".join)
def test_atoms_in_another_order_are_refused(way, pair, tmp_path):
    with pytest.raises(mdfund.InputError, match="in one order"):
        way(swapped(peptide(), *pair), tmp_path)


def test_positions_in_another_order_are_refused():
    with pytest.raises(mdfund.InputError, match="in one order"):
        as_model(peptide().replace(positions=np.random.default_rng(1).permutation(peptide().xyz)))


def test_sites_at_the_end_of_the_system_but_not_of_the_topology_are_refused():
    water = mdfund.systems.water_box(32, model="tip4pew")
    system = openmm.System()
    for mass in sorted(water.masses, key=lambda mass: mass == 0):
        system.addParticle(mass)
    with pytest.raises(mdfund.InputError, match="has the mass of"):
        as_model(water.replace(system=system))


@pytest.mark.parametrize("hydrogen", [2.014, 3.0, 3.024, 4.032, 12.011])
def test_other_masses_and_a_rough_start_are_no_fault(hydrogen):
    model = peptide().copy()
    for a, b in model.topology.bonds():
        light, heavy = sorted((a, b), key=lambda atom: atom.element.atomic_number)
        if light.element.symbol == "H":
            model.system.setParticleMass(light.index, hydrogen)
            if hydrogen < 5:
                model.system.setParticleMass(heavy.index, model.masses[heavy.index] - hydrogen + 1.008)
    model = model.replace(positions=model.xyz + np.random.default_rng(1).normal(0, 0.025, model.xyz.shape))
    assert as_model(model) is model


@WAYS
def test_a_wrapped_molecule_is_joined_with_a_note(way, tmp_path):
    wrapped = peptide().replace(positions=peptide().xyz % BOX)
    right = potential(context(peptide()))
    assert potential(context(wrapped)) > right + 1e5
    joined = way(wrapped, tmp_path)
    assert potential(context(joined)) == pytest.approx(right, abs=1.0)  # a PDB file has three decimals
    assert any("Joined" in note for note in joined.notes)
    assert mdfund.energy(wrapped)["total"] == pytest.approx(right)


def chain(count, add_terms):
    """Atoms along x, 0.2 nm apart, that begin near a face of the box and are wrapped into it."""
    model = mdfund.systems.lj_liquid(count, density=0.001, cutoff=0.5).replace(box=[BOX] * 3)
    add_terms(model.system)
    return model.replace(positions=np.outer(1.7 + 0.2 * np.arange(count), [1, 0, 0]) % BOX)


def constraints(system):
    for atom in range(3):
        system.addConstraint(atom, atom + 1, 0.2)


def morse_bonds(system):
    system.addForce(force := openmm.CustomBondForce("(1 - exp(0.2 - r))^2"))
    for atom in range(3):
        force.addBond(atom, atom + 1)


def a_torsion(system):
    system.addForce(force := openmm.RBTorsionForce())
    force.addTorsion(0, 1, 2, 3, 1, 1, 1, 1, 1, 1)


def a_compound_term(system):
    system.addForce(force := openmm.CustomCompoundBondForce(4, "distance(p1, p4)"))
    force.addBond([0, 1, 2, 3])


@pytest.mark.parametrize("add_terms", [constraints, morse_bonds, a_torsion, a_compound_term])
def test_every_kind_of_term_is_made_whole_though_the_topology_has_no_bond(add_terms):
    assert np.diff(as_model(chain(4, add_terms)).xyz[:, 0]) == pytest.approx(0.2)


@pytest.mark.parametrize("periodic", [False, True])
def test_a_molecule_bonded_to_its_image_needs_periodic_forces(periodic):
    def ring(system):
        system.addForce(force := openmm.HarmonicBondForce())
        force.setUsesPeriodicBoundaryConditions(periodic)
        for atom in range(10):
            force.addBond(atom, (atom + 1) % 10, 0.2, 1e5)

    model = chain(10, ring)
    if periodic:
        assert as_model(model) is model
    else:
        with pytest.raises(mdfund.InputError, match="its own image"):
            as_model(model)


def test_stiff_restraints_that_are_far_from_met_are_no_torn_bonds():
    model = peptide().copy()
    model.system.addForce(force := openmm.HarmonicBondForce())
    for atom in range(6):
        force.addBond(atom, len(model.xyz) - 1, 0.3, 1e5)
    assert as_model(model.replace(box=[9] * 3))


def test_a_restraint_over_more_than_half_the_box_is_left_alone():
    def restraint(system):
        system.addForce(force := openmm.HarmonicBondForce())
        force.addBond(1, 2, 1.7, 1000)

    model = chain(4, restraint)
    assert as_model(model) is model
