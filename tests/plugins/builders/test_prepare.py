import hashlib
import os
import random
import subprocess
import sys
from collections import Counter, defaultdict
from itertools import combinations, product
from pathlib import Path

import mdtraj
import numpy as np
import openmm
import pytest
from openmm import app, unit
from scipy.spatial import KDTree

from mdfund import InputError, prepare

VILLIN = Path(app.__file__).parent / "data" / "test.pdb"


def peptide(folder, keep=lambda line: True, extra=()):
    """Write the heavy atoms of villin's first ten residues, so that these tests need no reference data."""
    atoms = [line for line in VILLIN.read_text().splitlines()[:300] if line.startswith("ATOM")]
    heavy = [line for line in atoms if int(line[22:26]) <= 10 and line[12:16].strip(" 123")[0] != "H"]
    path = folder / "peptide.pdb"
    path.write_text(
        "\n".join([*(f"{line[:21]}P{line[22:]}" for line in heavy if keep(line)), *extra, "END\n"])
    )
    return path


def hetero(serial, name, residue, number, x, y=20, z=20):
    return f"HETATM{serial:5}  {name:3} {residue:>3} P{number:4}    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00"


def nonbonded(model):
    return next(force for force in model.system.getForces() if isinstance(force, openmm.NonbondedForce))


def charge(model):
    force = nonbonded(model)
    return sum(force.getParticleParameters(i)[0] / unit.elementary_charge for i in range(len(model.xyz)))


def energy(system, model):
    context = openmm.Context(system, openmm.VerletIntegrator(0.001), openmm.Platform.getPlatform("Reference"))
    context.setPositions(model.positions)
    return context.getState(energy=True).getPotentialEnergy() / unit.kilojoule_per_mole


def count(model):
    return Counter(residue.name for residue in model.topology.residues())


def solute(model):
    return model.xyz[[a.index for a in model.topology.atoms() if a.residue.name not in ("HOH", "NA", "CL")]]


def fingerprint(model):
    return hashlib.sha256(
        model.xyz.tobytes() + openmm.XmlSerializer.serialize(model.system).encode()
    ).hexdigest()


@pytest.mark.parametrize(("shape", "volume"), [("cube", 1), ("dodecahedron", 0.7071), ("octahedron", 0.7698)])
def test_box_and_solvent(tmp_path, shape, volume):
    model = prepare(peptide(tmp_path), box_shape=shape, padding="0.8 nm", salt="0.5 M")
    box = model.box / unit.nanometer
    shifts = np.array([n for n in product((-1, 0, 1), repeat=3) if any(n)]) @ box
    width = np.linalg.norm(shifts, axis=1).min()
    assert np.linalg.det(box) / width**3 == pytest.approx(volume, abs=1e-4)
    assert width / 2 - np.linalg.norm(solute(model) - box.diagonal() / 2, axis=1).max() == pytest.approx(0.8)

    n = count(model)
    assert n["NA"] - n["CL"] == 2 and charge(model) == pytest.approx(0, abs=1e-4)  # Asp, Glu, Asp; Lys
    assert n["CL"] == pytest.approx(0.5 * n["HOH"] * 0.018015 / 0.997, abs=0.51)
    assert 0.9 < model.masses.sum() / np.linalg.det(box) / 602.214 < 1.05
    heavy = model.xyz[model.masses > 2]
    assert KDTree((shifts[:, None] + heavy).reshape(-1, 3)).query(heavy)[0].min() > 0.21


def test_a_box_near_the_size_of_the_water_tile_is_full(tmp_path):
    path = peptide(tmp_path, lambda line: int(line[22:26]) <= 2)
    model = prepare(path, padding=0, box_shape="cube", cutoff=3.2 / 2.2)
    assert model.masses.sum() / 3.2**3 / 602.214 > 0.92


def test_a_small_box_grows_to_fit_the_cutoff(tmp_path):
    model = prepare(peptide(tmp_path), padding="0 nm")
    assert (model.box / unit.nanometer).diagonal().min() == pytest.approx(2.2 * 0.9)
    assert any("Enlarged" in note for note in model.notes)


def test_ph_sets_the_charge(tmp_path):
    assert count(prepare(peptide(tmp_path), ph=2, salt=0, padding=0.6))["CL"] == 1  # the lysine


@pytest.mark.slow
def test_repair_is_the_same_in_another_process(tmp_path):
    path = peptide(tmp_path, lambda line: line[22:26] != "   7" or line[12:16].strip() not in ("CE", "NZ"))
    state = random.getstate()
    model = prepare(path, padding=0.5)
    assert random.getstate() == state
    assert any("CE NZ to LYS P 7, OXT to PHE P 10" in note for note in model.notes)
    code = f"import runpy; t = runpy.run_path({__file__!r})\n"
    code += f"print(t['fingerprint'](t['prepare']({str(path)!r}, padding=0.5)))"
    environment = os.environ | {"OPENMM_CPU_THREADS": "2", "PYTHONHASHSEED": "5"}
    assert subprocess.check_output(
        [sys.executable, "-c", code], env=environment, text=True
    ).strip() == fingerprint(model)


@pytest.mark.parametrize(("forcefield", "sites"), [("amber19", 4), ("amber99sb", 3), ("amber99sbildn", 3)])
def test_amber_force_fields(tmp_path, forcefield, sites):
    model = prepare(
        peptide(tmp_path, extra=[hetero(900, "O", "HOH", 50, 20)]), forcefield=forcefield, padding=0.6
    )
    assert {len(residue) for residue in model.topology.residues() if residue.name == "HOH"} == {sites}
    assert charge(model) == pytest.approx(0, abs=1e-4) and nonbonded(model).getUseDispersionCorrection()


@pytest.mark.long
def test_charmm_is_switched_and_has_no_tail(tmp_path):
    model = prepare(peptide(tmp_path, lambda line: int(line[22:26]) <= 2), forcefield="charmm36")
    (pairs,) = (force for force in model.system.getForces() if isinstance(force, openmm.CustomNonbondedForce))
    assert pairs.getUseSwitchingFunction() and not pairs.getUseLongRangeCorrection()
    assert pairs.getSwitchingDistance() / unit.nanometer == pytest.approx(1.0)
    assert pairs.getCutoffDistance() / unit.nanometer == pytest.approx(1.2)


@pytest.mark.slow
def test_a_solvated_structure_is_taken_as_it_is():
    model, file = prepare(VILLIN), app.PDBFile(str(VILLIN))
    assert np.allclose(model.xyz, file.getPositions(asNumpy=True) / unit.nanometer)
    assert np.allclose(model.box / unit.nanometer, np.diag([4.9163, 4.5981, 3.8869]))
    assert "Already solvated" in model.notes[0]
    with pytest.raises(InputError, match="salt cannot apply"):
        prepare(VILLIN, salt="1 M")


def test_overlapping_waters_are_dropped(tmp_path):
    waters = [hetero(900, "O", "HOH", 50, 18), hetero(901, "O", "HOH", 51, 16.5)]
    model = prepare(peptide(tmp_path, extra=waters))
    assert "Dropped waters that overlap other atoms: HOH P 51." in model.notes


def test_waters_of_the_file_can_be_left_out(tmp_path):
    model = prepare(peptide(tmp_path, extra=[hetero(900, "O", "HOH", 50, 18)]), solvent="implicit")
    assert "Dropped the file's 1 waters." in model.notes and model.box is None


def test_implicit_solvent_is_gbn2_with_salt():
    """OpenMM's AMBER reader takes the salt as a concentration, and is the reference for the screening."""
    model = prepare(sequence="KE", solvent="implicit", salt="0.2 M", constraints="none")
    kappa = 7.3 * 50.33355 * np.sqrt(0.2 / 78.5 / 300)
    forcefield = app.ForceField("amber14-all.xml", "implicit/gbn2.xml")
    reference = forcefield.createSystem(model.topology, implicitSolventKappa=kappa)
    assert energy(model.system, model) == pytest.approx(energy(reference, model), abs=0.01)
    assert energy(model.system, model) < energy(prepare(sequence="KE", solvent="vacuum").system, model) - 100


def test_a_list_of_files_brings_no_second_solvent():
    with pytest.raises(InputError, match="set solvent = 'implicit'"):
        prepare(sequence="GG", forcefield=["amber14-all.xml", "implicit/obc2.xml"], solvent="vacuum")


def test_a_sequence_keeps_its_angles():
    model = prepare(
        sequence="AAA", phi="-57 deg", psi=["-47 deg", "-40 deg", "0 deg"], caps=True, solvent="vacuum"
    )
    frame = mdtraj.Trajectory(model.xyz, mdtraj.Topology.from_openmm(model.topology))
    assert np.degrees(mdtraj.compute_phi(frame)[1][0]) == pytest.approx([-57] * 3, abs=0.01)
    assert np.degrees(mdtraj.compute_psi(frame)[1][0]) == pytest.approx([-47, -40, 0], abs=0.01)
    assert len(prepare(sequence="YGGFM", solvent="vacuum").xyz) == 75


def test_a_box_that_grows_too_large_is_refused():
    with pytest.raises(InputError, match="the limit is 5,000,000"):
        prepare(sequence="GG", cutoff="100 nm")


@pytest.mark.parametrize("content", [b"", b"\x1f\x8b\x08\xff", b"ATOM      1  N   MET A   1      one two\n"])
def test_unreadable_files(tmp_path, content):
    (tmp_path / "bad.pdb").write_bytes(content)
    with pytest.raises(InputError, match=r"cannot read .*bad\.pdb"):
        prepare(tmp_path / "bad.pdb")


@pytest.mark.slow
def test_pdb_and_mmcif_agree_and_keep_the_crystal(data):
    paths = (data / "structures" / name for name in ("1UBQ.pdb", "1UBQ.cif"))
    pdb, cif = (prepare(path, solvent="vacuum", keep_water=True) for path in paths)
    assert fingerprint(pdb) == fingerprint(cif) and pdb.notes == cif.notes
    assert len(solute(pdb)) == 1231  # C378 H629 N105 O118 S
    file = app.PDBFile(str(data / "structures/1UBQ.pdb"))
    names = [
        [(r.chain.id, r.id, r.name) for r in each.topology.residues()][:120] for each in (file, pdb, cif)
    ]
    assert names[0] == names[1] == names[2]
    # Further on, two waters that overlap others are dropped.
    moved = pdb.xyz[pdb.masses > 2][:646] - file.getPositions(asNumpy=True)[:646] / unit.nanometer
    assert np.ptp(moved, axis=0).max() < 1e-6


@pytest.mark.slow
def test_dna_is_neutralised_and_its_hydrogens_are_well_placed(data):
    model = prepare(data / "structures/1BNA.pdb", padding=0.3, salt=0)
    assert count(model)["NA"] == 22  # one for each phosphate
    xyz, bonds = model.xyz, defaultdict(list)
    for a, b in model.topology.bonds():
        along = (xyz[b.index] - xyz[a.index]) / np.linalg.norm(xyz[b.index] - xyz[a.index])
        bonds[a].append(along)
        bonds[b].append(-along)
    cosines = [u @ v for around in bonds.values() if len(around) == 4 for u, v in combinations(around, 2)]
    assert np.abs(np.degrees(np.arccos(cosines)) - 109.5).max() < 20
