"""One trajectory gives the same analyses under each program's names, in each file, however it is wrapped."""

from itertools import product

import mdtraj
import numpy as np
import pytest

import mdfund
import spellings
from mdfund import analysis
from mdfund.analysis import Frames
from toys import trajectory, wrapped

BOX = np.array([[4.0, 0, 0], [2.0, 3.464, 0], [0, 0, 3.5]])
SELECTIONS = {
    "protein": "protein",
    "backbone": "backbone",
    "sidechain": "sidechain",
    "water": "water",
    "solute": "protein",
    "ion": "not protein and not water",
    "protein and name H": "protein and name H",
    "resname HIS LYS NA": "resname HIS LYS NA",
    "resname ILE and name CD1 HG13": "resname ILE and name CD1 HG13",
    "resname HOH and name O": "water and name O",
    "water and not name O": "water and element H",
    "element C": "element C",
}


@pytest.fixture(scope="module")
def peptide():
    return mdfund.prepare(sequence="GHKIDCS", solvent="vacuum")


def solvated(peptide, seed):
    """Return the rows of the atoms, and a trajectory of them in which no molecule is broken."""
    rng, topology = np.random.default_rng(seed), mdtraj.Topology.from_openmm(peptide.topology)
    xyz, chain = [peptide.xyz], topology.add_chain()
    water = [("O", [0, 0, 0]), ("H1", [0.096, 0, 0]), ("H2", [-0.024, 0.093, 0])]
    for name in ["HOH"] * 30 + ["NA", "CL", "CA"]:
        residue, centre = topology.add_residue(name, chain, topology.n_residues + 1), rng.random(3) @ BOX
        for atom, offset in water if name == "HOH" else [(name, [0, 0, 0])]:
            topology.add_atom(atom, mdtraj.element.get_by_symbol(atom.rstrip("12")), residue)
            xyz.append([centre + offset])
    frames = np.vstack(xyz) + rng.normal(0, 0.005, (3, topology.n_atoms, 3)) + rng.random((3, 1, 3)) @ BOX
    rows = [(a.residue.resSeq, a.residue.name, a.name, a.element.symbol) for a in topology.atoms]
    return rows, trajectory(frames.round(3), topology, BOX)


def results(frames):
    rama = analysis.ramachandran(frames)
    return {
        "rg": (analysis.rg(frames, "protein")["rg_nm"], 1e-4),
        "rmsd": (analysis.rmsd(frames, "backbone")["rmsd_nm"], 1e-4),
        "phi": (np.exp(1j * np.radians([rama["phi_deg"], rama["psi_deg"]])), 3e-3),
        "chi2": (np.cos(np.radians(analysis.dihedrals(frames, "chi2").table.iloc[:, 1:])), 3e-3),
        "sasa": (analysis.sasa(frames, "protein", points=100)["sasa_nm2"], 0.03),
        "rdf": (np.mean(analysis.rdf(frames, r_max=1.6, width=0.4).table.iloc[:, 1]), 0.03),
        "molecules": (frames.molecule_of, 0),
    }


FILES = ["gro", "bare.pdb", "left.pdb", "psf", "pdb"]
QUICK = [("gromacs", "gro"), ("amber", "bare.pdb"), ("charmm", "left.pdb"), ("charmm", "psf")]
OTHERS = [pair for pair in product(spellings.RESIDUES, FILES) if pair not in QUICK]


@pytest.mark.parametrize(
    ("program", "file"), [*QUICK, *(pytest.param(*pair, marks=pytest.mark.slow) for pair in OTHERS)]
)
def test_names_element_columns_and_wrapping_change_nothing(peptide, tmp_path, program, file):
    seed = list(f"{program} {file}".encode())
    rows, whole = solvated(peptide, seed)
    rows, xyz = spellings.spelt(rows, program), wrapped(whole.xyz.astype(float), BOX)
    path, top = tmp_path / f"frames.{file.replace('psf', 'gro')}", None
    if file.endswith("pdb"):
        path.write_text(spellings.pdb(rows, xyz, BOX, elements=file == "pdb", aligned=file != "left.pdb"))
    else:
        path.write_text(spellings.gro(rows, xyz, BOX))
    if file == "psf":
        masses, bonds = (
            [a.element.mass for a in whole.top.atoms],
            [(a.index, b.index) for a, b in whole.top.bonds],
        )
        (top := tmp_path / "top.psf").write_text(spellings.psf(rows, masses, bonds))
    frames = Frames(path, top)

    assert [atom.element.symbol for atom in frames.topology.atoms] == [row[3] for row in rows]
    for ours, theirs in SELECTIONS.items():
        assert frames.select(ours).tolist() == whole.top.select(theirs).tolist(), ours
    found, expected = results(frames), results(Frames(whole))
    for key, (values, tolerance) in expected.items():
        np.testing.assert_allclose(found[key][0], values, rtol=0, atol=tolerance, err_msg=key)
    # mdtraj is right for the PDB's names.
    np.testing.assert_allclose(
        np.cos(np.radians(analysis.dihedrals(frames, "phi").table.iloc[:, 1:])),
        np.cos(mdtraj.compute_phi(whole)[1]),
        atol=3e-3,
    )
    assert not any("Warning" in note for note in frames.notes)


def test_a_trajectory_that_mdtraj_has_loaded_is_understood_and_left_as_it_is(peptide, tmp_path):
    rows, whole = solvated(peptide, 1)
    (path := tmp_path / "frames.gro").write_text(
        spellings.gro(spellings.spelt(rows, "gromacs"), whole.xyz, BOX)
    )
    loaded = mdtraj.load(str(path))
    assert len(analysis.ramachandran(loaded)["phi_deg"]) == 3 * 5
    assert Frames(loaded).select("protein").tolist() == whole.top.select("protein").tolist()
    assert loaded.top.residue(2).name == "LYSH"


def test_a_reference_may_list_the_atoms_of_a_residue_in_another_order(peptide, tmp_path):
    rows, whole = solvated(peptide, 1)
    order = np.arange(len(rows))
    swapped = whole.top.select("resname LYS and name CB CE")
    order[swapped] = swapped[::-1]
    other = spellings.spelt([rows[i] for i in order], "charmm")
    (path := tmp_path / "other.pdb").write_text(spellings.pdb(other, whole.xyz[0, order]))
    assert analysis.rmsd(whole, "protein", reference=path)["rmsd_nm"][0] < 1e-4
