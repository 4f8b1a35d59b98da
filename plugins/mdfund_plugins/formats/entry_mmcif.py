"""The mmCIF format, read by gemmi. Chains and residues go by the authors' names, as in a PDB file.

It is read as tables, since gemmi's `Structure` would gather the atoms of residues that share a number.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

from gemmi import cif

from mdfund.contracts import InputError
from mdfund_plugins.formats.entry import Entry, Record
from mdfund_plugins.formats.files import as_ascii

_Row = dict[str, str]
_CELL = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
_NEEDED = re.compile(r"(?i)data_|_(atom_site|cell|exptl|struct_conn|struct_mod_residue|assembly_gen)\.")


def parse_mmcif(text: str) -> Entry:
    blocks = [block for block in _document(text) if block.find_mmcif_category("_atom_site.")]
    if len(blocks) != 1:
        raise InputError(f"it has {len(blocks)} data_ blocks with atoms; give a file with one")
    (block,) = blocks

    models = defaultdict(list)
    for row in _rows(block, "atom_site"):
        try:
            models[int(row.get("pdbx_pdb_model_num", 1))].append(_atom(row))
        except (KeyError, ValueError):
            values = repr(" ".join(row.values())[:100])
            raise InputError(
                f"an atom has an invalid number, or its row a value too many or few: {values}"
            ) from None
    entry = Entry(list(models.values()), is_experimental=bool(list(_rows(block, "exptl"))))
    for row in _rows(block, "struct_conn"):
        if row.get("conn_type_id", "").lower().startswith(("covale", "modres")):
            entry.bonds.append((_partner(row, "ptnr1"), _partner(row, "ptnr2")))
    for row in _rows(block, "pdbx_struct_mod_residue"):
        entry.parents[_named(row, "comp_id")] = row.get("parent_comp_id", "")
    entry.cells = [None] * len(models)
    for row in _rows(block, "cell"):
        with suppress(KeyError, ValueError):  # an NMR entry has none
            entry.cells = [[float(row[key]) for key in _CELL]] * len(models)
    operators = (row.get("oper_expression", "1") for row in _rows(block, "pdbx_struct_assembly_gen"))
    entry.needs_symmetry = any(operator != "1" for operator in operators)
    return entry


def _document(text: str) -> cif.Document:
    with suppress(ValueError, RuntimeError):
        return cif.read_string(as_ascii(text + "\n"))
    # A slip in a table that we do not read, such as the citation, does no harm. Lines of # part the tables.
    parts = re.split(r"(?m)^# *$", text)
    needed = "".join(part if _NEEDED.search(part) else "\n" * part.count("\n") for part in parts)
    try:
        return cif.read_string(as_ascii(needed + "\n"))
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"a table such as atom_site is cut short, a row lacks a value, or data_ is missing ({error})"
        ) from None


def _rows(block: cif.Block, name: str) -> Iterator[_Row]:
    """Yield a table's rows without the values that are unknown (?) or do not apply (.)."""
    columns = block.get_mmcif_category(f"_{name}.")
    keys = [key.lower() for key in columns]
    for values in zip(*columns.values(), strict=True):
        yield {key: value for key, value in zip(keys, values, strict=True) if value}


def _named(row: _Row, what: str, prefix: str = "") -> str:
    return row.get(f"{prefix}auth_{what}") or row.get(f"{prefix}label_{what}", "")


def _key(row: _Row, prefix: str, insertion: str) -> str:
    return " ".join([*(_named(row, what, prefix) for what in ("asym_id", "seq_id", "atom_id")), insertion])


def _partner(row: _Row, partner: str) -> str:
    return _key(row, f"{partner}_", row.get(f"pdbx_{partner}_pdb_ins_code", ""))


def _atom(row: _Row) -> Record:
    insertion = row.get("pdbx_pdb_ins_code", "")
    return Record(
        key=_key(row, "", insertion),
        name=_named(row, "atom_id"),
        element=row.get("type_symbol", ""),
        altloc=row.get("label_alt_id", ""),
        residue=_named(row, "comp_id"),
        chain=_named(row, "asym_id"),
        number=int(_named(row, "seq_id") or 0),
        insertion=insertion,
        segment=row.get("label_asym_id"),
        xyz=(float(row["cartn_x"]), float(row["cartn_y"]), float(row["cartn_z"])),
    )
