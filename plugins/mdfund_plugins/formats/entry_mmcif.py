"""The mmCIF format, read by gemmi. Chains and residues go by the authors' names, as in a PDB file.

It is read as tables, since gemmi's `Structure` would gather the atoms of residues that share a number.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

from gemmi import cif

from mdfund.contracts import InputError
from mdfund_plugins.formats.entry import Entry, Link, Partner, Record
from mdfund_plugins.formats.files import as_ascii

_Row = dict[str, str]
_CELL = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
_NEEDED = re.compile(r"(?i)data_|_(atom_site|cell|exptl|struct_conn|struct_mod_residue|assembly_gen)\.")
_FOR_NOTES = re.compile(r"(?i)_(entity_poly|entity_poly_seq|zero_occ_residues|ncs_oper|pdb_caveat)\.")
_IDENTITY = {f"matrix[{i}][{j}]": float(i == j) for i in "123" for j in "123"}
_IDENTITY |= {f"vector[{i}]": 0.0 for i in "123"}


def parse_mmcif(text: str) -> Entry:
    blocks = [block for block in _document(text) if block.find_mmcif_category("_atom_site.")]
    if len(blocks) != 1:
        raise InputError(f"it has {len(blocks)} data_ blocks with atoms; give a file with one")
    (block,) = blocks

    models = defaultdict(list)
    chains: dict[str, str] = {}  # the authors' chain for each label_asym_id
    polymers: dict[str, str] = {}  # the same, without ligands and waters
    entities: dict[str, str] = {}  # the polymer of each of the authors' chains
    for row in _rows(block, "atom_site"):
        chain = _named(row, "asym_id")
        chains[row.get("label_asym_id", chain)] = chain
        if "label_seq_id" in row or row.get("group_pdb") == "ATOM":
            polymers[row.get("label_asym_id", chain)] = chain
            if "label_entity_id" in row:
                entities.setdefault(chain, row["label_entity_id"])
        try:
            models[int(row.get("pdbx_pdb_model_num", 1))].append(_atom(row))
        except (KeyError, ValueError):
            values = repr(" ".join(row.values())[:100])
            raise InputError(
                f"an atom has an invalid number, or its row a value too many or few: {values}"
            ) from None
    entry = Entry(list(models.values()), is_experimental=bool(list(_rows(block, "exptl"))))
    _read_bonds(block, entry)
    _read_sequences(block, entry, entities)
    _read_symmetry(block, entry, polymers or chains)
    entry.caveat = " ".join(row.get("text", "") for row in _rows(block, "database_PDB_caveat"))
    for row in _rows(block, "pdbx_struct_mod_residue"):
        entry.parents[_named(row, "comp_id")] = row.get("parent_comp_id", "")
    entry.cells = [None] * len(models)
    for row in _rows(block, "cell"):
        with suppress(KeyError, ValueError):  # an NMR entry has none
            entry.cells = [[float(row[key]) for key in _CELL]] * len(models)
    return entry


def _read_bonds(block: cif.Block, entry: Entry) -> None:
    for row in _rows(block, "struct_conn"):
        kind = row.get("conn_type_id", "").lower()
        if not kind.startswith(("covale", "modres", "disulf")):
            continue
        to_copy = row.get("ptnr1_symmetry", "1_555") != row.get("ptnr2_symmetry", "1_555")
        link = Link(_partner(row, "ptnr1"), _partner(row, "ptnr2"), to_copy)
        entry.links.append(link)
        if not (kind == "disulf" or to_copy or link.first.altloc or link.second.altloc):
            entry.bonds.append((_key(link.first), _key(link.second)))


def _read_sequences(block: cif.Block, entry: Entry, entities: dict[str, str]) -> None:
    polymers: dict[str, dict[str, str]] = defaultdict(dict)
    for row in _rows(block, "entity_poly_seq"):
        # Where the sample is a mixture, one place has several rows.
        polymers[row.get("entity_id", "")].setdefault(row.get("num", ""), row.get("mon_id", ""))
    for row in _rows(block, "entity_poly"):
        for chain in row.get("pdbx_strand_id", "").split(","):
            entities.setdefault(chain.strip(), row.get("entity_id", ""))
    entry.sequences = {chain: list(polymers[entity].values()) for chain, entity in entities.items()}
    for row in _rows(block, "pdbx_unobs_or_zero_occ_residues"):
        if row.get("occupancy_flag") != "0":  # which marks a residue that has coordinates
            with suppress(ValueError):
                entry.unobserved.setdefault(_named(row, "asym_id"), set()).add(int(_named(row, "seq_id")))


def _read_symmetry(block: cif.Block, entry: Entry, chains: dict[str, str]) -> None:
    assemblies: dict[str, set[str]] = defaultdict(set)
    for row in _rows(block, "pdbx_struct_assembly_gen"):
        labels = row.get("asym_id_list", "").replace(",", " ").split()
        assemblies[row.get("assembly_id", "")] |= {chains[label] for label in labels if label in chains}
        if row.get("oper_expression", "1") != "1":
            entry.needs_symmetry = True
    entry.assemblies = list(assemblies.values())
    for row in _rows(block, "struct_ncs_oper"):
        moves = any(abs(cif.as_number(row.get(key, "?")) - value) > 1e-4 for key, value in _IDENTITY.items())
        if moves and row.get("code") == "generate":
            entry.needs_ncs = True


def _document(text: str) -> cif.Document:
    with suppress(ValueError, RuntimeError):
        return cif.read_string(as_ascii(text + "\n"))
    # A slip in a table that we do not read, such as the citation, does no harm. Lines of # part the tables.
    parts = re.split(r"(?m)^# *$", text)
    needed = "".join(part if _is_wanted(part) else "\n" * part.count("\n") for part in parts)
    try:
        return cif.read_string(as_ascii(needed + "\n"))
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"a table such as atom_site is cut short, a row lacks a value, or data_ is missing ({error})"
        ) from None


def _is_wanted(part: str) -> bool:
    """Whether a table is needed, or serves a note and is sound."""
    if _NEEDED.search(part):
        return True
    with suppress(ValueError, RuntimeError):
        return bool(_FOR_NOTES.search(part) and cif.read_string(as_ascii(f"data_part\n{part}\n")))
    return False


def _rows(block: cif.Block, name: str) -> Iterator[_Row]:
    """Yield a table's rows without the values that are unknown (?) or do not apply (.)."""
    columns = block.get_mmcif_category(f"_{name}.")
    keys = [key.lower() for key in columns]
    for values in zip(*columns.values(), strict=True):
        yield {key: value for key, value in zip(keys, values, strict=True) if value}


def _named(row: _Row, what: str, prefix: str = "") -> str:
    return row.get(f"{prefix}auth_{what}") or row.get(f"{prefix}label_{what}", "")


def _key(atom: Partner) -> str:
    return f"{atom.chain} {atom.number} {atom.name}"


def _partner(row: _Row, partner: str) -> Partner:
    chain, number, name = (_named(row, what, f"{partner}_") for what in ("asym_id", "seq_id", "atom_id"))
    insertion, altloc = (row.get(f"pdbx_{partner}_{what}", "") for what in ("pdb_ins_code", "label_alt_id"))
    return Partner(chain, number + insertion, name, altloc)


def _atom(row: _Row) -> Record:
    insertion = row.get("pdbx_pdb_ins_code", "")
    return Record(
        key=_key(Partner(_named(row, "asym_id"), _named(row, "seq_id") + insertion, _named(row, "atom_id"))),
        name=_named(row, "atom_id"),
        column_13=False,
        element=row.get("type_symbol", ""),
        altloc=row.get("label_alt_id", ""),
        residue=_named(row, "comp_id"),
        chain=_named(row, "asym_id"),
        number=int(_named(row, "seq_id") or 0),
        insertion=insertion,
        segment=row.get("label_asym_id"),
        xyz=(float(row["cartn_x"]), float(row["cartn_y"]), float(row["cartn_z"])),
        occupancy=cif.as_number(row.get("occupancy", "1"), 1.0),
        charge=round(cif.as_number(row.get("pdbx_formal_charge", "0"), 0.0)),
    )
