"""Other programs' names in a structure that is prepared."""

import pytest
from openmm import app

from entries import charge, peptide, residues, said, same
from mdfund.model import energy_context
from mdfund_plugins.builders import forcefields
from mdfund_plugins.builders.structure.names import standardise
from mdfund_plugins.builders.structure.structure import Residue

PATCHES = {(1, "CA"): "CAY", (1, "C"): "CY", (1, "O"): "OY", (4, "N"): "NT", (4, "CA"): "CAT"}


def patched(without=()):
    """Two amino acids that hold their caps, made from the glycines beside them."""
    lines = peptide("GMSG")
    ends = {1: {"number": 2, "residue": "MET"}, 4: {"number": 3, "residue": "SER"}}
    return [
        a.but(name=PATCHES[a.number, a.name], **ends[a.number]) if a.number in ends else a
        for a in lines
        if a.number not in ends or PATCHES.get((a.number, a.name)) not in (None, *without)
    ]


def test_charmms_patches_become_caps(make):
    model = make(patched())
    assert residues(model) == ["ACE1", "MET2", "SER3", "NME4"] and charge(model) == 0
    assert said(model, "ACE A 1 from MET A 2, NME A 4 from SER A 3")
    assert residues(make(patched(without=["CAT"])))[-1] == "NH24"


@pytest.mark.slow
@pytest.mark.parametrize("without", [[], ["CAT"]], ids=["NME", "NH2"])
def test_with_charmm36_the_caps_have_the_energy_of_its_patches(make, without):
    model = make(patched(without), forcefield="charmm36", constraints="none")
    merged = app.Topology()
    chain = merged.addChain()
    ends = [merged.addResidue(name, chain) for name in ("MET", "SER")]
    atoms = [merged.addAtom(a.name, a.element, ends[a.residue.index // 2]) for a in model.topology.atoms()]
    for a, b in model.topology.bonds():
        merged.addBond(atoms[a.index], atoms[b.index])
    energies = []
    for system in (model.system, forcefields.load(("charmm36.xml",)).createSystem(merged)):
        context = energy_context(system)
        context.setPositions(model.positions)
        energies.append(context.getState(energy=True).getPotentialEnergy()._value)
    assert energies[0] == pytest.approx(energies[1], abs=1e-6)


def test_gromacss_names_give_the_states_that_they_tell(make):
    lines = list(map(str, peptide("GHKDG")))
    for old, new in {"GLY A   1": "NGLYA   1", "HIS A": "HISHA", "LYS A": "LYSNA", "ASP A": "ASPHA"}.items():
        assert any(old in line for line in lines)
        lines = [line.replace(old, new) for line in lines]
    chosen = {"2": "HIP", "3": "LYN", "4": "ASH"}
    assert same(make(lines), make(peptide("GHKDG"), protonation=chosen))


def test_an_alias_does_not_apply_to_atoms_that_are_joined_in_another_way():
    for swap, expected in (({}, "LYS"), ({"NZ": "CG", "CG": "NZ"}, "LYN")):
        residue = Residue("LYN", "A", 1)
        for atom in peptide("GK")[4:]:
            residue.add(swap.get(atom.name, atom.name), "", atom.xyz / 10)
        standardise(residue)
        assert residue.name == expected
