"""The keys of the release's protocol files are still taken, with each kind of input that they applied to."""

import pytest
import tomli_w

import mdfund
from releases import archive
from releases.commands import cli

FILE = {
    "model": 1,
    "altloc": "A",
    "chains": ["A"],
    "gaps": "cap",
    "modified_residues": "keep",
    "keep_water": False,
    "ligands": ["nothing.xml"],
    "drop_ligands": True,
}
STRUCTURE = {"structure": "peptide.pdb"} | FILE
SEQUENCE = {"sequence": "A", "phi": "-60 deg", "psi": ["-45 deg"], "caps": True}
BONDS = {"constraints": "none", "rigid_water": False}
MOLECULE = {"forcefield": "amber99sb", "water": "spce", "ph": 6.0, "protonation": {}, "disulfides": "none"}
IONS = {"salt": "0.1 M", "neutralise": "potential"}
PME = {"cutoff": "0.5 nm", "ewald_tolerance": 0.001}
SOLVENTS = {
    "explicit": IONS | PME | {"padding": "0.4 nm", "box_shape": "cube"},
    "implicit": {"salt": "0.1 M"},
    "vacuum": {},
    "droplet": IONS | {"radius": "0.6 nm", "centre": "name CA"},
    "cap": IONS | {"radius": "0.6 nm", "centre": "name CA"},
    "shell": IONS | {"radius": "0.4 nm"},
}
BOX = PME | {"solvent": "explicit", "box": ["3 nm"] * 3, "box_angles": ["90 deg"] * 3}
MODELS = {
    f"{name}-{solvent}": source | MOLECULE | BONDS | {"solvent": solvent} | keys
    for name, source in {"structure": STRUCTURE, "sequence": SEQUENCE}.items()
    for solvent, keys in SOLVENTS.items()
} | {
    "amber": {"topology": "peptide.prmtop", "coordinates": "peptide.inpcrd"} | BONDS | BOX,
    "amber-implicit": {"topology": "peptide.prmtop", "coordinates": "peptide.inpcrd", "solvent": "implicit"},
    "gromacs": {"topology": "ion.top", "coordinates": "ion.pdb", "includes": ["."], "defines": ["CHARGE=1.0"]}
    | BONDS
    | BOX,
    "charmm": {"topology": "ion.psf", "coordinates": "ion.pdb", "parameters": ["ion.str"]} | BONDS | BOX,
    "openmm": {"topology": "argon/model/system.xml", "coordinates": "argon/model/topology.pdb"},
    "prepared": {"prepared": "argon"},
}

# One sodium ion, with made-up parameters.
FILES = {
    "nothing.xml": "<ForceField/>\n",
    "ion.pdb": "HETATM    1 SOD  SOD A   1       0.000   0.000   0.000  1.00  0.00          NA\nEND\n",
    "ion.top": """\
[ defaults ]
1 2 yes 0.5 0.8333
[ atomtypes ]
SOD 11 22.99 0 A 0.25 0.2
[ moleculetype ]
SOD 1
[ atoms ]
1 SOD 1 SOD SOD 1 CHARGE 22.99
[ system ]
An ion
[ molecules ]
SOD 1
""",
    "ion.psf": """\
PSF EXT XPLOR

         1 !NTITLE
* An ion

         1 !NATOM
         1 IONS     1        SOD      SOD      SOD       1.00000       22.9898           0

         0 !NBOND: bonds


         0 !NTHETA: angles


         0 !NPHI: dihedrals


         0 !NIMPHI: impropers

""",
    "ion.str": """\
* An ion
*
read rtf card
36 1
MASS -1 SOD 22.9898 NA
END
read para card flex
NONBONDED nbxmod 5 atom cdiel -
cutnb 14.0 e14fac 1.0
SOD 0 -0.05 1.41
END
return
""",
}


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    folder = archive.unpack("inputs", tmp_path)
    for name, text in FILES.items():
        (folder / name).write_text(text)
    peptide = folder / "peptide.pdb"  # one atom gets an alternate location, for `altloc` to choose
    peptide.write_text(peptide.read_text().replace(" CB  ALA", " CB AALA"))
    monkeypatch.chdir(folder)
    return folder


@pytest.mark.parametrize("name", MODELS)
def test_model_keys_in_a_file(inputs, name):
    table = {"protocol": "standard", "model": MODELS[name]}
    (inputs / "protocol.toml").write_text(tomli_w.dumps(table))
    cli("prepare", "protocol.toml", "-o", "out")
    assert mdfund.prepare(prepared="out").topology.getNumAtoms()


@pytest.mark.parametrize("name", ["structure-droplet", "sequence-vacuum", "amber", "prepared"])
def test_model_keys_in_python(inputs, name):
    # None stands for a key that is left out, even where the key does not apply.
    absent = dict.fromkeys(
        ("structure", "sequence", "topology", "prepared", "radius", "phi", "chains", "box")
    )
    assert mdfund.prepare(**absent | MODELS[name]).topology.getNumAtoms()


def test_model_keys_as_flags(inputs):
    flags = ("--forcefield", "amber99sb", "--water", "spce", "--drop-ligands", "--set", "solvent=vacuum")
    cli("prepare", "peptide.pdb", "-o", "structure", *flags)
    cli(
        "prepare",
        "peptide.prmtop",
        "--coordinates",
        "peptide.inpcrd",
        "-o",
        "amber",
        "--set",
        "constraints=none",
    )
    assert mdfund.prepare(prepared="amber").system.getNumConstraints() == 0


TOP = {
    "protocol": "stages",
    "seed": 1,
    "platform": "CPU",
    "precision": "mixed",
    "threads": 1,
    "workers": 1,
    "max_time": "1 h",
    "recover": 1,
    "forces": [{"type": "position-restraint", "atoms": [0]}],
    "report": False,
    "model": {"prepared": "argon"},
    "stage": [{"type": "minimize", "steps": 1}],
}


def test_top_level_keys(inputs):
    (inputs / "protocol.toml").write_text(tomli_w.dumps(TOP))
    cli("run", "protocol.toml", "-o", "out")
    assert mdfund.Run("out").finished


def test_the_top_level_key_of_a_cluster(inputs):
    """There is no cluster here, so it gets a value that is refused, for another reason than the key."""
    (inputs / "protocol.toml").write_text(tomli_w.dumps(TOP | {"cluster": True}))
    with pytest.raises(mdfund.InputError, match="cluster") as refusal:
        cli("run", "protocol.toml", "-o", "out")
    assert "unknown" not in str(refusal.value)
