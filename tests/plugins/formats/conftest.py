from pathlib import Path

import openmm
import pytest
from openmm import unit

# Two made-up branched molecules and two waters, with a term of most kinds.
TOP = """\
; Mélange
#include "ff/forcefield.itp"

[ moleculetype ]
chain 3
[ atoms ]
1 HX 1 MOL H1 1  0.2
2 CA 1 MOL C1 1 -0.3
3 CB 1 MOL C2 1  0.1
4 CB 1 MOL C3 1 -0.2
5 CA 1 MOL C4 1  0.2 13.003
[ bonds ]
1 2 1 0.109 280000
2 3 1
3 4 1 SINGLE
4 5 1
[ pairs ]
1 4 1
2 5 1
[ angles ]
1 2 3 1 109.5 300
2 3 4 1
3 4 5 1
[ dihedrals ]
1 2 3 4 9
2 3 4 5 9
#ifdef POSRES
[ position_restraints ]
2 1 1000 1000 1000
#endif

#include "ff/water.itp"

[ system ]
A test
[ molecules ]
chain 2
SOL   2
"""
FORCEFIELD = """\
* A banner, as GROMACS's own force fields have.
#define SINGLE 0.153 220000
[ defaults ]
1 2 yes 0.5 0.8333
[ atomtypes ]
HX 1  1.008 0.0 A 0.25 0.06
CA 6 12.011 0.0 A 0.34 0.45
CB 6 12.011 0.0 A 0.38 0.30
OW 8 15.999 0.0 A 0.315 0.636
HW 1  1.008 0.0 A 0 0
#include "bonded.itp"
"""
BONDED = """\
[ bondtypes ]
CA CB 1 0.151 250000
[ angletypes ]
CA CB CB 1 111 400
[ dihedraltypes ]
X  CA CB X  9   0 0.7 3
CA CB CB CA 9   0 0.8 3
CA CB CB CA 9 180 1.1 \\
  2
"""
WATER = """\
[ moleculetype ]
SOL 2
[ atoms ]
1 OW 1 SOL OW  1 -0.834
2 HW 1 SOL HW1 1  0.417
3 HW 1 SOL HW2 1  0.417
#ifndef FLEXIBLE
[ settles ]
1 1 0.09572 0.15139
[ exclusions ]
1 2 3
2 1 3
3 1 2
#else
[ bonds ]
1 2 1 0.09572 502416
1 3 1 0.09572 502416
[ angles ]
2 1 3 1 104.52 628.02
#endif
"""
CHAIN = [(0.0, 0.1, 0.03), (0.0, 0.0, 0.0), (0.14, -0.06, 0.0), (0.22, -0.01, 0.12), (0.36, -0.07, 0.14)]
H2O = [(0.0, 0.0, 0.0), (0.096, 0.0, 0.0), (-0.024, 0.093, 0.0)]
PLACES = [(CHAIN, 0.2, 0.3, 0.3), (CHAIN, 0.3, 0.7, 0.5), (H2O, 0.8, 0.5, 0.2), (H2O, 0.3, 0.2, 0.8)]


@pytest.fixture
def gromacs(tmp_path):
    """Makes a small GROMACS system, after replacing some of the text of its files."""

    def make(*replacements):
        atoms = [(x + a, y + b, z + c) for shape, a, b, c in PLACES for x, y, z in shape]
        rows = [
            f"    1MOL      X{n:5d}{x:8.3f}{y:8.3f}{z:8.3f}  0.1000 -0.2000{n / 10:8.4f}\n"
            for n, (x, y, z) in enumerate(atoms, 1)
        ]
        files = {
            "system.top": TOP,
            "system.gro": f"Title\n{len(atoms)}\n{''.join(rows)}   2.6 2.7 2.8\n",
            "ff/forcefield.itp": FORCEFIELD,
            "ff/bonded.itp": BONDED,
            "ff/water.itp": WATER,
        }
        for old, new in replacements:
            assert any(old in text for text in files.values()), old
            files = {name: text.replace(old, new) for name, text in files.items()}
        (tmp_path / "ff").mkdir(exist_ok=True)
        for name, text in files.items():
            (tmp_path / name).write_text(text, "utf-8")
        return {"topology": tmp_path / "system.top", "coordinates": tmp_path / "system.gro"}

    return make


def amber_files(stem):
    return {"topology": stem.with_suffix(".prmtop"), "coordinates": stem.with_suffix(".inpcrd")}


@pytest.fixture
def dipeptide(data):
    return amber_files(data / "formats/amber/alanine-dipeptide-explicit")


@pytest.fixture
def methanol(data):
    return amber_files(data / "freesolv/mobley_1636752")


@pytest.fixture
def ionic(data):
    return {"topology": data / "formats/gromacs/ionic.top", "coordinates": data / "formats/gromacs/ionic.gro"}


@pytest.fixture
def trialanine(data):
    folder = Path(data, "formats/charmm")
    return {
        "topology": folder / "ala_ala_ala.psf",
        "coordinates": folder / "ala_ala_ala.pdb",
        "parameters": [folder / "charmm22.rtf", folder / "charmm22.par"],
    }


@pytest.fixture(scope="session")
def energy():
    """The potential energy of a model, or of a System at the model's positions."""

    def single_point(model, system=None):
        context = openmm.Context(
            system or model.system, openmm.VerletIntegrator(1), openmm.Platform.getPlatform("Reference")
        )
        context.setPositions(model.positions)
        context.computeVirtualSites()
        return context.getState(energy=True).getPotentialEnergy() / unit.kilojoule_per_mole

    return single_point
