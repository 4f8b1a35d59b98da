import numpy as np
import pytest
from openmm import XmlSerializer, app

from mdfund import InputError, prepare
from mdfund.model.builder import make_builder
from mdfund_plugins.formats.export import export

# A water and two ions, with made-up parameters.
PSF = """\
PSF EXT XPLOR

         1 !NTITLE
* Brine

         5 !NATOM
         1 SOLV     1        TIP3     OH2      OT      -0.834000       15.9994           0
         2 SOLV     1        TIP3     H1       HT       0.417000        1.0080           0
         3 SOLV     1        TIP3     H2       HT       0.417000        1.0080           0
         4 IONS     1        SOD      SOD      SOD       1.00000       22.9898           0
         5 IONS     2        CLA      CLA      CLA      -1.00000       35.4500           0

         3 !NBOND: bonds
         1         2         1         3         2         3

         1 !NTHETA: angles
         2         1         3

         0 !NPHI: dihedrals


         0 !NIMPHI: impropers

"""
STREAM = """\
* Water and ions
*
set app append
read rtf card @app
36 1
MASS -1 HT   1.008  H
MASS -1 OT  15.9994 O
MASS -1 SOD 22.9898 NA
MASS -1 CLA 35.45   CL
RESI TIP3 0.0
BOND OH2 H1 OH2 H2
END
read para card flex @app
BONDS
OT HT 450 0.9572
HT HT   0 1.5139
ANGLES
HT OT HT 55 104.52
NONBONDED nbxmod 5 atom cdiel -
cutnb 14.0 e14fac 1.0
HT  0 -0.05 0.22 ! Å
OT  0 -0.15 1.77
SOD 0 -0.05 1.41
CLA 0 -0.15 2.27
NBFIX
SOD CLA -0.3 3.9
END
return
"""
XYZ = [(0, 0, 0), (0.96, 0, 0), (-0.24, 0.93, 0), (-101.5, -102, 0), (-101.5, -102, 3)]
BOX = {"box": ["3 nm", "31 Å", "3.2 nm"]}


@pytest.fixture
def brine(tmp_path):
    def make(psf=PSF, stream=STREAM, extended=True):
        row = "{0:10d}{0:10d}  RES       X       {1:20.10f}{2:20.10f}{3:20.10f}  SEG       1          0.0\n"
        row = row if extended else "{0:5d}{0:5d} RES  X   {1:10.5f}{2:10.5f}{3:10.5f} SEG  1      0.0\n"
        rows = "".join(row.format(n, *xyz) for n, xyz in enumerate(XYZ, 1))
        files = {
            "topology": psf,
            "coordinates": f"* A\n*\n 5{'  EXT' * extended}\n{rows}",
            "parameters": stream,
        }
        paths = {
            key: tmp_path / f"brine.{suffix}"
            for key, suffix in zip(files, ("psf", "crd", "str"), strict=True)
        }
        for key, text in files.items():
            paths[key].write_text(text, "utf-8")
        return paths

    return make


def test_reference_energy(trialanine, energy):
    model = prepare(**trialanine)
    assert energy(model) == pytest.approx(163.70, abs=0.01)
    assert model.system.getNumConstraints() == 17 and model.box is None


def test_implicit_solvent(trialanine, energy):
    model = prepare(**trialanine, solvent="implicit")
    theirs = app.CharmmPsfFile(str(trialanine["topology"])).createSystem(
        app.CharmmParameterSet(*map(str, trialanine["parameters"])),
        implicitSolvent=app.GBn2,
        sasaMethod="ACE",
    )
    assert energy(model) == pytest.approx(energy(model, theirs))


@pytest.mark.parametrize("extended", [True, False])
def test_stream_file_with_nbfix(brine, energy, extended):
    model = prepare(**(files := brine(extended=extended)), **BOX)
    psf = app.CharmmPsfFile(str(files["topology"]), unitCellDimensions=(3, 3.1, 3.2))
    theirs = psf.createSystem(app.CharmmParameterSet(str(files["parameters"])), app.PME, 1.2, 1.0, app.HBonds)
    assert model.xyz * 10 == pytest.approx(np.array(XYZ)) and model.system.getNumConstraints() == 3
    assert energy(model) == pytest.approx(energy(model, theirs), abs=1e-8)
    assert abs(energy(model) - energy(prepare(**brine(stream=STREAM.replace("-0.3", "-0.1")), **BOX))) > 1


@pytest.mark.parametrize("format", ["amber", "gromacs"])
def test_nbfix_is_exported(brine, tmp_path, format):
    assert abs(export(prepare(**brine(), **BOX), tmp_path, format).energy_difference) < 1e-3


@pytest.mark.parametrize(
    "listing",
    [
        "toppar/fix.prm\nbrine.str\n",
        "open read card unit 20 name toppar/fix.prm\nread para card unit 20 flex\nstream brine.str\n",
    ],
)
def test_a_list_of_files_whose_nbfix_precedes_its_types(brine, energy, tmp_path, listing):
    expected = energy(prepare(**brine(), **BOX))
    files = brine(stream=STREAM.replace("SOD CLA -0.3 3.9", ""))
    (tmp_path / "toppar").mkdir()
    (tmp_path / "toppar/fix.prm").write_text("NBFIX\nSOD CLA -0.3 3.9\nEND\n")
    (tmp_path / "toppar.str").write_text(listing)
    files |= BOX | {"parameters": [tmp_path / "toppar.str"]}
    assert energy(prepare(**files)) == expected
    assert [path.name for path in make_builder(files).files()][2:] == [
        *("toppar.str", "fix.prm", "brine.str")
    ]


def test_lone_pair(brine):
    site = "\n  1  4 !NUMLP NUMLPH\n  3  1 F -0.15 0.0 0.0\n  4  1  2  3\n"
    model = prepare(**brine(psf=PSF.replace("22.9898", " 0.0000") + site), **BOX)
    assert model.system.isVirtualSite(3) and list(model.topology.atoms())[3].element is None


def test_box_of_a_pdb_file(trialanine, tmp_path):
    def box(cell):
        (path := tmp_path / "a.pdb").write_text(f"CRYST1{cell}\n{trialanine['coordinates'].read_text()}")
        return prepare(**trialanine | {"coordinates": path}).box

    assert box("   30.000   31.000   32.000  90.00  90.00  90.00 P 1           1")._value[1, 1] == 3.1
    assert box("   30.000   31.000   32.000  90.00  90.00  90.00 P 21 21 21    4") is None
    assert box("    1.000    1.000    1.000  90.00  90.00  90.00 P 1           1") is None


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        ({}, {"box": None}, "solvated, but .*brine.crd has no box"),
        ({}, {"parameters": None}, "list its .rtf, .prm and .str files"),
        ({"psf": PSF.replace("CLA      -1", "CLX      -1")}, {}, r"atom types CLX \(CLA of CLA 2\)"),
        ({"stream": STREAM.replace("SOD 0 -0.05 1.41", "")}, {}, "atom types SOD"),
        ({"stream": STREAM.replace("HT OT HT 55 104.52", "")}, {}, "Missing angle type"),
        ({"stream": "stream gone.str"}, {}, "names gone.str, but there is no file"),
        ({"psf": PSF.partition("         1 !NTHETA")[0]}, {}, "no !NTHETA section"),
        ({"psf": PSF.replace("XPLOR", "DRUDE")}, {}, "polarisable"),
        ({"psf": PSF + "\n  1 !NNB\n  5\n"}, {}, "explicit exclusions"),
    ],
)
def test_refusals(brine, changes, settings, message):
    with pytest.raises(InputError, match=message):
        prepare(**brine(**changes) | BOX | settings)


def test_the_system_is_that_of_openmms_reader_to_the_last_bit(trialanine, brine):
    """Runs that began with that reader are continued only from the same System."""
    for files in (trialanine, brine()):
        ours = prepare(**files, solvent="vacuum").system
        parameters = app.CharmmParameterSet(*map(str, np.atleast_1d(files["parameters"])))
        theirs = app.CharmmPsfFile(str(files["topology"])).createSystem(parameters, constraints=app.HBonds)
        for force in theirs.getForces():
            force.setForceGroup(0)
        assert XmlSerializer.serialize(ours) == XmlSerializer.serialize(theirs)
