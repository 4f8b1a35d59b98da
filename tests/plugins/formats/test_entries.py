"""PDB and mmCIF files that gemmi, left to itself, would misread without a word."""

import numpy as np
import openmm
import pytest

from entries import as_mmcif, hetero
from mdfund import InputError, prepare, systems
from mdfund_plugins.builders.structure.reading import cell_vectors, choose
from mdfund_plugins.formats.coordinates import read_coordinates
from mdfund_plugins.formats.entries import parse_entry

CARBON = str(hetero("LIG", 1, "C1", "C", [1.0, 2.0, 3.0]))


def edited(column, text, line=CARBON):
    return line[:column] + text + line[column + len(text) :]


def parsed(*lines):
    return parse_entry("\n".join(map(str, lines)))


def cryst1(edge):
    return f"CRYST1{edge:9.3f}{edge:9.3f}{edge:9.3f}  90.00  90.00  90.00 P 1           1"


def waters(*numbers):
    """Each atom's x is its place in the file."""
    atoms = [(number, name) for number in numbers for name in ("O", "H1", "H2")]
    return [hetero("HOH", n, name, name[0], [x, 0.0, 0.0]) for x, (n, name) in enumerate(atoms)]


@pytest.fixture
def coordinates(tmp_path):
    def read(*lines):
        (tmp_path / "file").write_text("\n".join(map(str, lines)), "utf-8")
        return read_coordinates(tmp_path / "file")

    return read


@pytest.mark.parametrize("form", [list, as_mmcif])
def test_residues_that_share_a_number_stay_apart_and_in_order(coordinates, form):
    lines = form(waters(1, 2, 1, 1, 2))
    assert coordinates(*lines).xyz[:, 0] == pytest.approx(np.arange(15) / 10)
    assert [len(residue.atoms) for residue in choose(parsed(*lines), 1, None, None, [])] == [3] * 5


@pytest.mark.parametrize("x", ["********", "  abc.de", "  27,340", " 27. 340", "        ", "     nan"])
def test_a_damaged_number_is_not_zero(x):
    with pytest.raises(InputError, match="line 2 is cut short, or its values are not in their columns"):
        parsed(CARBON, edited(30, x))
    with pytest.raises(InputError):
        parsed(*as_mmcif(waters(1)), f"4 O O . HOH A 2 ? '{x}' 0 0 1")


@pytest.mark.parametrize(
    ("columns", "number", "insertion"),
    [
        ("  -3 ", -3, ""),
        ("  52B", 52, "B"),
        ("12345", 12_345, ""),
        ("A001 ", 10_001, ""),
        ("a000 ", 1_223_056, ""),
        ("271a ", 10_010, ""),
        ("**** ", 0, ""),
    ],
)
def test_residue_numbers(columns, number, insertion):
    [[record]] = parsed(edited(22, columns)).models
    assert (record.number, record.insertion) == (number, insertion)


def test_names_of_four_letters_and_no_element_column():
    [[record]] = parsed(edited(12, "CA   POPCM")[:54]).models
    assert (record.name, record.residue, record.chain, record.element) == ("CA", "POPC", "M", "")


def test_a_character_outside_ascii_shifts_no_column():
    assert parsed(edited(11, "\N{NO-BREAK SPACE}")).models == parsed(CARBON).models


def test_hexadecimal_serial_numbers_name_the_right_atoms():
    serials = {"  186": "C1", "186a0": "C2", "186a1": "C3"}
    lines = [edited(6, f"{serial}  {name}") for serial, name in serials.items()]
    [residue] = choose(parsed(*lines, "CONECT186a0186a1"), 1, None, None, [])
    assert [[other.name for other in atom.bonded] for atom in residue.atoms.values()] == [[], ["C3"], ["C2"]]


def test_every_ter_record_ends_a_segment():
    [records] = parsed(CARBON, "TER", CARBON, CARBON, "TER", CARBON).models
    assert [record.segment for record in records] == [0, 1, 1, 2]


@pytest.mark.parametrize("between", ["END", "ENDMDL", "MODEL        1"])
def test_each_frame_has_its_own_box(coordinates, between):
    lines = [cryst1(30), *waters(1), between, cryst1(31), *waters(1)]
    state = coordinates(*lines)
    assert (len(state.xyz), state.frames, state.box[0, 0]) == (3, 2, 3.0)
    assert [cell_vectors(parsed(*lines), model)[0][0]._value for model in (1, 2)] == [3.0, 3.1]


def test_a_damaged_cell_is_no_box(coordinates):
    assert cell_vectors(parsed(cryst1(30)[:30], CARBON)) is None
    with pytest.raises(InputError, match="CRYST1"):
        coordinates(cryst1(30)[:30], CARBON)


def test_a_slip_in_a_table_that_is_not_read_does_no_harm():
    slip = "#\nloop_\n_citation.id\n_citation.title\n1 Unquoted words\n#"
    assert parsed(*as_mmcif(waters(1), more=slip)) == parsed(*as_mmcif(waters(1)))
    with pytest.raises(InputError, match="_cell"):
        parsed(*as_mmcif(waters(1), more=slip.replace("citation", "cell")))


def test_the_header():
    operators = [
        f"REMARK 350   BIOMT{row}   {n}  1.000000  0.000000  0.000000        0.00000"
        for n in (1, 2)
        for row in (1, 2, 3)
    ]
    start = ["REMARK 350 BIOMOLECULE: 1", "REMARK 350 APPLY THE FOLLOWING TO CHAINS: A"]
    assert parsed(*start, *operators, CARBON).needs_symmetry
    assert not parsed(*start, *operators[:3], CARBON).needs_symmetry
    assert parsed("EXPDTA    SOLUTION NMR", CARBON).is_experimental and not parsed(CARBON).is_experimental


def test_the_atoms_of_a_system_may_share_a_name(tmp_path):
    model = systems.water_box(40)
    (tmp_path / "system.xml").write_text(openmm.XmlSerializer.serialize(model.system))
    atoms = [(atom.residue.index, atom.element.symbol) for atom in model.topology.atoms()]
    lines = [hetero("XYZ", n, name, name, 10 * xyz) for (n, name), xyz in zip(atoms, model.xyz, strict=True)]
    (tmp_path / "atoms.pdb").write_text("\n".join(map(str, lines)))
    read = prepare(topology=tmp_path / "system.xml", coordinates=tmp_path / "atoms.pdb")
    assert [atom.name for atom in read.topology.atoms()] == ["O", "H", "H"] * 40
    assert read.topology.getNumBonds() == 80 and read.xyz == pytest.approx(model.xyz, abs=6e-5)


def test_columns_of_a_crd_file_may_touch(coordinates):
    row = f"    1    1 RES  X   {1:10.5f}{-100.5:10.5f}{3:10.5f} SEG  1      0.00000"
    assert coordinates("* title", "*", "    1", row).xyz.tolist() == [[0.1, -10.05, 0.3]]
