"""The rules of CHARMM's manual, on a chain of four atoms whose energies can be written down."""

from math import cos, radians, sin

import numpy as np
import pytest

from mdfund import InputError, prepare
from mdfund.model import COULOMB, energy_context
from random_molecules import KCAL, crd, energies

PSF = """\
PSF

 1 !NTITLE
 REMARKS A chain

 4 !NATOM
 1 S 1 MOL C1 A  0.3 12.011 0
 2 S 1 MOL C2 B -0.1 12.011 0
 3 S 1 MOL C3 C  0.2 12.011 0
 4 S 1 MOL C4 D -0.4 12.011 0

 3 !NBOND: bonds
 1 2 2 3 3 4

 2 !NTHETA: angles
 1 2 3 2 3 4

 1 !NPHI: dihedrals
 1 2 3 4

 0 !NIMPHI: impropers

"""
PARAMETERS = """\
* A chain
*
BONDS
A B 300 1.5
B C 300 1.5
C D 300 1.5
ANGLES
A B C 50 110
B C D 50 110
DIHEDRALS
X B C X 1.0 3 0
NONBONDED nbxmod 5 atom cdiel shift -
  cutnb 14.0 eps 1.0 e14fac 1.0
A 0 -0.1 1.0 0 -0.04 0.9
B 0 0 1
C 0 0 1
D 0 -0.4 2.0 0 -0.09 1.6
END
"""
PHI = 50  # degrees
XYZ = np.array(
    [(1.4, 0, -0.5), (0, 0, 0), (0, 0, 1.5), (1.4 * cos(radians(PHI)), 1.4 * sin(radians(PHI)), 2)]
)
CHARGES = (0.3, -0.1, 0.2, -0.4)
IMPROPER = ("0 !NIMPHI: impropers", "1 !NIMPHI\n 1 2 3 4")


@pytest.fixture
def chain(tmp_path):
    """Prepares the chain with more files of parameters, after replacing some of the text of its own."""

    def make(*more, changes=(), xyz=XYZ, listed=None, **keys):
        files = {"a.psf": PSF, "a.crd": crd(xyz), "a.prm": PARAMETERS}
        for old, new in changes:
            assert any(old in text for text in files.values()), old
            files = {name: text.replace(old, new) for name, text in files.items()}
        files |= {f"more{number}.str": text for number, text in enumerate(more, 1)}
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        parameters = [tmp_path / name for name in listed or list(files)[2:]]
        return prepare(
            topology=tmp_path / "a.psf", coordinates=tmp_path / "a.crd", parameters=parameters, **keys
        )

    return make


def pairs(model):
    return energies(model.system, model.xyz)[0]["pairs"]


def torsions(model):
    terms = energies(model.system, model.xyz)[0]
    return (terms["cosines"] + terms["harmonic torsions"]) / KCAL


def coulomb(i, j):
    return COULOMB * CHARGES[i] * CHARGES[j] / np.linalg.norm(XYZ[i] - XYZ[j]) * 10


def ends(depth=0.06, distance=2.5, scale=1):
    ratio = distance / np.linalg.norm(XYZ[0] - XYZ[3])
    return scale * coulomb(0, 3) + KCAL * depth * (ratio**12 - 2 * ratio**6)


def cosine(k, n, phase=0):
    return k * (1 + cos(radians(n * PHI - phase)))


def notes(model):
    return " ".join(model.notes)


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("", ends()),
        ("NBON E14F 0.4", ends(scale=0.4)),
        ("NONBONDED -\n atom -\n e14fac 4D-1 geometric", ends(distance=2.4, scale=0.4)),
        ("NONBONDED shift\ncutnb 9 e14fac 0.4", ends(scale=0.4)),
        ("NONBONDED shift -\n!cutnb 9\nD 0 -0.01 2.1", ends(0.02, 3)),
        ("NONBONDED geom\nEND\nNONBONDED arith", ends()),
        ("NONBONDED\nD 0 -0.4 2 -\n 0 -0.01 2.1", ends(0.02, 3)),
        ("NONBONDED NBXM 4", 0),
        ("NONBONDED NBXM 3", ends(0.2, 3)),
        ("NONBONDED NBXM -2", ends(0.2, 3) + coulomb(0, 2) + coulomb(1, 3)),
        ("NBFIX\nD A -0.3 3.1", ends(0.3, 3.1)),
        ("NBFIX\nD A -0.3 3.1 -0.2", ends(0.2, 3.1)),
        ("NBFIX\nD A -0.3 3.1 -0.2 2.7", ends(0.2, 2.7)),
        ("NBFIX\nD A -0.3 3.1 -0.2 2.7\nA D -0.5 2.6", ends(0.5, 2.6)),
        ("NBFIX\nD A -0.3 3.1\nA% D -1 1\nA* X -0.5 2.6", ends(0.5, 2.6)),
        ("THOLE\nA D 2.0\nHBOND CUTHB 0.5\nA* D -0.0 2.9", ends()),
    ],
)
def test_nonbonded_keywords(chain, more, expected):
    assert pairs(chain(more)) == pytest.approx(expected, abs=1e-6)


def test_a_wildcard_gives_a_type_its_well(chain):
    assert pairs(chain(changes=[("D 0 -0.4", "D# 0 -0.4")])) == pytest.approx(ends())


def test_files_that_disagree_or_say_nothing_on_1_4_pairs_get_a_note(chain):
    assert "E14FAC" not in notes(chain("NONBONDED e14fac 1.0"))
    assert "E14FAC 0.5 of more1.str for all atoms, although a.prm has 1" in notes(chain("NONB e14fac 0.5"))
    assert "No file gives E14FAC" in notes(chain(changes=[("e14fac 1.0", "")]))


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("DIHE\nD C B A 2 1 30\nD C B A 3 2 0\nX B C X 5 3 0", cosine(2, 1, 30) + cosine(3, 2)),
        ("PHI\nX C B X 5 3 0", cosine(5, 3)),
        ("DIHE\nA B C D 2 0 20", 2 * radians(PHI - 20) ** 2),
        ("DIHE\nA B C D 2 0 740", 2 * radians(PHI - 20) ** 2),
        ("DIHE\nA B C D 2 1 0\nA B C D -4 0 0", cosine(2, 1) - 4),
        ("DIHE\nA B C D 0 0 0", 0),
    ],
)
def test_dihedrals(chain, more, expected):
    assert torsions(chain(more)) == pytest.approx(expected)


def test_a_redefined_dihedral_keeps_other_multiplicities_and_says_so(chain):
    model = chain("DIHE\nX B C X 2 1 0")
    assert torsions(model) == pytest.approx(cosine(1, 3) + cosine(2, 1))
    assert "keep 1 earlier terms" in notes(model)


def test_a_dihedral_that_the_psf_repeats_counts_once(chain):
    model = chain(changes=[("1 !NPHI: dihedrals", "2 !NPHI\n 1 2 3 4")])
    assert torsions(model) == pytest.approx(cosine(1, 3)) and "Left out 1 dihedrals" in notes(model)


@pytest.mark.parametrize("first", range(5))
def test_impropers_take_the_wildcards_in_the_order_of_the_manual(chain, first):
    patterns = ["A B C D", "D X X A", "X B C D", "X B C X", "X X B A"]
    lines = [f"{pattern} {k} 0 0" for k, pattern in enumerate(patterns, 1)][first:]
    model = chain("\n".join(["IMPROPER", *reversed(lines)]), changes=[IMPROPER])
    assert torsions(model) == pytest.approx(cosine(1, 3) + (first + 1) * radians(PHI) ** 2)


def test_an_improper_with_a_multiplicity_is_a_cosine(chain):
    model = chain("IMPH\nA X X D 90 0 0", "IMPH\nA X X D 10.5 2 180", changes=[IMPROPER])
    assert torsions(model) == pytest.approx(cosine(1, 3) + cosine(10.5, 2, 180))


def block(k):
    return f"read para card flex append\n* Title\n*\nDIHE\nX B C X {k} 3 0\nEND\n"


@pytest.mark.parametrize(
    ("script", "k"),
    [
        (f"set model 1\nif model eq 1 then\n{block(2)}return\nendif\n{block(3)}", 2),
        (f"set model = 2\nif @model .eq. 1 then\n{block(2)}else\n{block(3)}endif", 3),
        (f"{block(2)}if @?missing eq 0 goto done\n{block(3)}label done\n", 2),
        ("DIHE\nX B C X 2 3 0\ngoto done\nX B C X 3 3 0\nlabel done\nEND", 2),
        (f"{block(2)}return\n{block(3)}", 2),
        ("set k 4\nDIHE\nX B C X @k 3 0", 4),
        ("set n 2\nif @n gt 1 stream more@{n}.str", 5),
        ("set n 1\nif @n gt 1 stream gone.str", 1),
        ("open unit 9 read card name MORE2.STR\nread param card unit 9 append", 5),
        (f"if ?numnode gt 1 set para node 0\nwrnlev -1 @para\n{block(2)}", 2),
    ],
    ids=range(10),
)
def test_a_stream_file_is_followed(chain, script, k):
    assert torsions(chain(script, block(5), listed=["a.prm", "more1.str"])) == pytest.approx(cosine(k, 3))


def test_a_listed_name_may_begin_like_a_keyword(chain, tmp_path):
    (tmp_path / "nbfix.prm").write_text("NBFIX\nA D -0.3 3.1\n")
    assert pairs(chain("nbfix.prm")) == pytest.approx(ends(0.3, 3.1))


def test_reading_without_append_discards_unless_all_is_needed(chain):
    start = "read para card flex\nDIHE\nA B C D 7 3 0\nEND\n"
    test = 'set nat ?NATC\nset app\nif "@NAT" ne "?NATC" if @nat ne 0 set app append\n'
    for script, k, note in [
        (f"{start}read para card name a.prm", 1, "discards those before it"),
        (f"{start}{test}read para card @app name a.prm", 7, ""),
        (f"stream a.prm\n{start}", 7, "were kept, as in NAMD"),
    ]:
        model = chain(script, listed=["more1.str"])
        assert torsions(model) == pytest.approx(cosine(k, 3))
        assert note in notes(model) and ("`append`" in notes(model)) == bool(note)


def test_types_need_no_mass_lines_unless_they_are_numbers(chain):
    numbered = [(f"C{n} {name} ", f"C{n} {n} ") for n, name in enumerate("ABCD", 1)]
    masses = "".join(f"MASS {n} {name} 12.011\n" for n, name in enumerate("ABCD", 1))
    assert chain(masses, "MASS 1 HX 1.008", changes=numbered).digest() == chain().digest()
    with pytest.raises(InputError, match="type number 4, which no MASS line has"):
        chain(masses.replace("4 D", "-1 D"), changes=numbered)
    with pytest.raises(InputError, match="type number 1, which the MASS lines of A and CX have"):
        chain(masses, "MASS 1 CX 12.011", changes=numbered)


def test_elements_of_heavy_hydrogens_and_united_atoms(chain):
    changes = [("C1 A  0.3 12.011", "H1 A  0.3 3.024"), ("-0.4 12.011", "-0.4 15.035")]
    model = chain(changes=changes)
    assert [atom.element.symbol for atom in model.topology.atoms()] == ["H", "C", "C", "C"]
    assert model.system.getNumConstraints() == 1 and model.masses[0] == 3.024


def test_names_and_layout_do_not_matter(chain):
    changes = [
        ("C1", "D1"),
        ("C2", "LP"),
        ("C3", "OM"),
        (" S 1", " 1"),
        ("\n\n", "\n"),
        ("PSF", "PSF CHEQ NAMD"),
    ]
    assert pairs(chain(changes=changes)) == pytest.approx(ends())


def test_explicit_exclusions_count_unless_nbxmod_is_negative(chain):
    changes = [("impropers\n", "impropers\n\n 1 !NNB\n 4\n 1 1 1 1\n")]
    assert pairs(chain(changes=changes)) == 0
    assert pairs(chain("NONBONDED NBXMOD -5", changes=changes)) == pytest.approx(ends())


def with_lone_pair(chain, row, hosts, more=""):
    section = f"impropers\n\n 1 {len(hosts.split()) + 1} !NUMLP NUMLPH\n {row}\n 5 {hosts}\n"
    atom = "-0.4 12.011 0\n 5 S 1 MOL E LP 0.05 0.0 -1"
    changes = [("impropers\n", section), ("4 !NATOM", "5 !NATOM"), ("-0.4 12.011 0", atom)]
    model = chain(f"NONBONDED {more}\nLP 0 0 0", changes=changes, xyz=[*XYZ, XYZ[3] + 0.1])
    context = energy_context(model.system, model.xyz)
    context.computeVirtualSites()
    return model, 10 * context.getState(positions=True).getPositions(asNumpy=True)._value[4]


def test_a_colinear_lone_pair_has_the_pairs_of_its_host(chain):
    model, site = with_lone_pair(chain, "2 1 F 1.64 0.2 0.0", "4 3", "E14FAC 0.5")
    away = XYZ[3] - XYZ[2]
    assert site == pytest.approx(XYZ[3] + (1.64 / np.linalg.norm(away) + 0.2) * away)
    own = 0.5 * COULOMB * 0.05 * 0.3 / np.linalg.norm(site - XYZ[0]) * 10
    assert pairs(model) == pytest.approx(ends(scale=0.5) + own)


@pytest.mark.parametrize("sign", [1, -1], ids=["relative", "bisector"])
def test_a_lone_pair_by_distance_angle_and_dihedral(chain, sign):
    _, site = with_lone_pair(chain, f"3 1 F {0.35 * sign} 110.0 70.0", "4 3 2")
    second = XYZ[2] if sign > 0 else (XYZ[2] + XYZ[1]) / 2
    a, b, c = XYZ[3] - site, second - XYZ[3], XYZ[1] - second
    dihedral = np.arctan2(np.linalg.norm(b) * a @ np.cross(b, c), np.cross(a, b) @ np.cross(b, c))
    angle = np.arccos(-a @ b / np.linalg.norm(a) / np.linalg.norm(b))
    assert (np.linalg.norm(a), *np.degrees([angle, dihedral])) == pytest.approx((0.35, 110, 70))


@pytest.mark.parametrize("row", ["3 1 F 0.0 0.0 0.0", "3 1 T 0.3 0.0 0.0"])
def test_a_lone_pair_at_a_centre_is_refused(chain, row):
    with pytest.raises(InputError, match="E of MOL 1 is fixed, or at a centre"):
        with_lone_pair(chain, row, "4 3 2")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("NONBONDED rdiel", "line 1: RDIE"),
        ("NONBONDED eps 4.0", "EPS other than 1"),
        ("NONBONDED nbxmod 6", "NBXMOD is a whole number"),
        ("NONBONDED noelec", "NOELEC is neither a supported keyword"),
        ("NONBONDED\nA 1.65 5.0 2.1", "Slater-Kirkwood"),
        ("NONBONDED\nA 0 -0.1", "A is neither"),
        ("BONDS\nA B 300", "line 2: a line of BONDS has 2 atom types and 2 numbers"),
        ("BONDS\nEND\nA B 100.0 1.5", "in no section"),
        ("HBOND\nA* D -4.0 2.9", "explicit hydrogen bonds"),
        ("EQUIVALENCE\nG A B", "section EQUIVALENCE"),
        ("DIHE\nA B C D 1 2 0\nA B C D 2 2 90", "line 3: this repeats the term of line 2"),
        ("DIHE\nA B C D 1 2.5 0", "whole number"),
        ("remark x\nbond A B 300.0 1.5", "X-PLOR"),
        ("if @model eq 1 stream b.str", "whether `stream b.str` is reached"),
        ("label again\ngoto again", "does not end"),
        ("goto nowhere", "no label"),
    ],
)
def test_refused_parameters(chain, more, message):
    with pytest.raises(InputError, match=message):
        chain(more)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-0.1 12.011 0", "-0.1 12.011 1", r"atom 2 \(C2 of MOL 1\) is fixed .*IMOVE"),
        ("impropers\n", "impropers\n\n 1 !NUMANISO\n", "polarisable"),
        ("impropers\n", "impropers\n\n 1 !NOVEL\n", "!NOVEL is not supported"),
        ("1 2 2 3 3 4", "1 2 2 3 3 0", "!NBOND has 0"),
        ("1 2 2 3 3 4", "1 2 2 3", "cut short"),
    ],
)
def test_refused_psf(chain, old, new, message):
    with pytest.raises(InputError, match=message):
        chain(changes=[(old, new)])
