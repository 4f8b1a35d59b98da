"""Other programs' files, where what a reader guesses would change a result."""

import mdtraj
import numpy as np
import pytest

import mdfund
from mdfund import analysis
from mdfund.analysis import Frames
from toys import chains, coil, trajectory, wrapped


def radius(made):
    return analysis.rg(made)["rg_nm"][0]


def elements(frames):
    return [atom.element.symbol for atom in frames.topology.atoms]


def test_a_long_residue_with_its_hydrogens_last_is_made_whole():
    topology, chain = chains(20, per_residue=20), np.outer(np.arange(20), [0.13, 0, 0])
    for carbon in list(topology.atoms):
        topology.add_bond(carbon, topology.add_atom("H", mdtraj.element.hydrogen, carbon.residue))
    xyz, box = np.vstack([chain, chain + np.array([0, 0.1, 0])])[None], 4 * np.eye(3)
    boxed = trajectory(wrapped(xyz - 1, box), topology, box)
    assert radius(boxed) == pytest.approx(radius(trajectory(xyz, topology)), rel=1e-5)


def test_a_placeholder_cell_is_no_box(tmp_path):
    xyz, topology = coil(30)[None], chains(30)
    trajectory(xyz, topology, 0.1 * np.eye(3)).save(path := tmp_path / "nmr.trr")
    assert radius(Frames(path, topology)) == pytest.approx(radius(trajectory(xyz, topology)), rel=1e-5)


@pytest.mark.filterwarnings("ignore")
def test_a_netcdf_file_that_is_cut_off_is_refused(tmp_path):
    trajectory(np.tile(coil(30), (9, 1, 1)), chains(30)).save(path := tmp_path / "frames.nc")
    assert len(Frames(path, chains(30))) == 9
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(mdfund.InputError, match="cut off"):
        Frames(path, chains(30))


def test_the_strands_of_dna_in_a_crystal_stay_paired(data):
    crystal = mdtraj.load(data / "structures/1BNA.pdb")
    assert radius(crystal) == pytest.approx(radius(trajectory(crystal.xyz, crystal.top)), rel=1e-5)


def test_ions_in_a_gro_file_have_their_elements(tmp_path):
    atoms = [("NA", "NA"), ("CL", "CL"), ("MG", "MG"), ("CA", "CA"), ("POT", "POT"), ("ALA", "CA")]
    atoms = [*enumerate(atoms), *((6, ("LIG", name)) for name in ("CA", "1HA", "CL1"))]
    lines = [f"{n:5}{residue:5}{name:>5}{n:5}{n:8.3f}{0:8.3f}{0:8.3f}\n" for n, (residue, name) in atoms]
    (path := tmp_path / "ions.gro").write_text(f"ions\n9\n{''.join(lines)}   9.0   9.0   9.0\n", "ascii")
    assert elements(frames := Frames(path)) == ["Na", "Cl", "Mg", "Ca", "K", "C", "C", "H", "Cl"]
    assert "2 Cl" in frames.notes[-1]


def test_heavy_hydrogens_in_a_psf_file_are_hydrogens(data, tmp_path):
    plain, heavy = data / "formats/charmm/ala_ala_ala.psf", tmp_path / "heavy.psf"
    text = plain.read_text("ascii").replace("1.0080", "3.0240")
    heavy.write_text(text.replace("14.0070", "11.9910"), "ascii")
    assert "He" in {atom.element.symbol for atom in mdtraj.load_topology(heavy).atoms}
    positions = plain.with_suffix(".pdb")
    assert elements(Frames(positions, heavy)) == elements(Frames(positions, plain))


def test_amber_coordinates_are_read_and_residues_count_from_one(data):
    top = data / "formats/amber/alanine-dipeptide-explicit.prmtop"
    assert list(analysis.ramachandran(Frames(top.with_suffix(".inpcrd"), top))["residue"]) == ["ALA2"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_costs_no_atom(tmp_path, encoding):
    trajectory(coil(8)[None], chains(8)).save(plain := tmp_path / "plain.pdb")
    atoms = [line for line in plain.read_text("ascii").splitlines(True) if line[:4] in ("ATOM", "HETA")]
    (marked := tmp_path / "marked.pdb").write_text("".join(atoms), encoding)
    assert radius(marked) == radius(plain)


@pytest.mark.filterwarnings("ignore:Unlikely unit cell")
def test_a_reference_may_lack_hydrogens_and_solvent(data, tmp_path):
    ensemble = mdtraj.load(data / "structures/1UAO.pdb")[:3]
    ensemble[0].atom_slice(ensemble.top.select("not element H")).save(bare := tmp_path / "bare.cif")
    found = analysis.rmsd(ensemble, reference=bare)["rmsd_nm"]
    np.testing.assert_allclose(found, analysis.rmsd(ensemble)["rmsd_nm"], atol=1e-4)
    for atoms, reference in (("all", bare), ("name CA", data / "structures/1CRN.pdb")):
        with pytest.raises(mdfund.InputError, match="same sequence"):
            analysis.rmsd(ensemble, atoms, reference=reference)
