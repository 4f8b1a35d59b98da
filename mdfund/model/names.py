"""The atoms of a topology under their standard names and those of their file, and their kinds of molecule."""

import pickle
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from openmm import app

from mdfund.model.residues import WATER_NAMES, Identity, identify_residue

if TYPE_CHECKING:
    import mdtraj

Mask = NDArray[np.bool]
_LINKS = {"protein": ("N", "C"), "nucleic": ("P", "O3'")}  # the atoms by which residues form a chain


class Names(NamedTuple):
    """A topology with the PDB's names, and arrays that say more of each atom."""

    topology: "mdtraj.Topology"
    kind: NDArray[np.str_]
    """One of "protein" (with its caps and modified residues), "nucleic", "water", "ion" and "other"."""
    is_solvent: Mask
    atom_in_file: NDArray[np.str_]
    residue_in_file: NDArray[np.str_]
    standard_residue: NDArray[np.str_]
    """In the topology an ion keeps its file's name, such as SOD; here it has the PDB's."""
    insertion_code: NDArray[np.str_]

    @property
    def is_polymer(self) -> Mask:
        return np.isin(self.kind, list(_LINKS))

    def subset(self, atoms: Any) -> "Names":
        return Names(self.topology.subset(atoms), *(values[atoms] for values in self[1:]))

    def standard(self, key: str) -> Iterable[Any]:
        """Return for each atom what mdtraj's selections call `key`, such as "atom.residue.name"."""
        word = key.rpartition(".is_")[2]
        if word in ("protein", "nucleic", "water"):
            return list(self.kind == word)
        if word in ("backbone", "sidechain"):
            main = np.isin(list(self.standard("atom.name")), ["N", "CA", "C", "O"])
            side = ~main & ~np.isin(list(self.standard("atom.name")), ["H", "HA"])
            return list((self.kind == "protein") & (main if word == "backbone" else side))
        if key == "atom.residue.name":
            return list(self.standard_residue.tolist())
        atoms = map(self.topology.atom, range(self.topology.n_atoms))
        if key == "atom.n_bonds":  # mdtraj would go through all bonds for each atom
            ends = np.array([atom.index for bond in self.topology.bonds for atom in bond], int)
            return np.bincount(ends, minlength=self.topology.n_atoms)
        return map(attrgetter(key.removeprefix("atom.")), atoms)

    def written(self, key: str) -> Iterable[Any]:
        """Likewise as the file has it: its names, a number with its insertion code, and a chain's letter."""
        if key == "atom.residue.resSeq":
            pairs = zip(self.standard(key), self.insertion_code, strict=True)
            return [f"{number}{code}" if code else number for number, code in pairs]
        if key == "atom.residue.chain.index":
            return self.standard("atom.residue.chain.chain_id")
        names = {"atom.name": self.atom_in_file, "atom.residue.name": self.residue_in_file}
        return names[key].tolist() if key in names else self.standard(key)


def keep_file_names(topology: app.Topology, residues: Iterable[str], atoms: Iterable[str]) -> None:
    """Record what a file calls each residue and atom of a topology, so that selections match that too."""
    topology.file_names = tuple(residues), tuple(atoms)


def file_names(topology: app.Topology) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return what `keep_file_names` has recorded, unless atoms have been added since."""
    residues, atoms = getattr(topology, "file_names", ((), ()))
    fit = (len(residues), len(atoms)) == (topology.getNumResidues(), topology.getNumAtoms())
    return (residues, atoms) if fit else ((), ())


def counts_as_solvent(residue: Identity) -> bool:
    is_lone = len(residue.atoms) == 1 and residue.kind in ("ion", "other")
    return is_lone or residue.kind == "water" or residue.name in WATER_NAMES


def names_of_model(topology: app.Topology) -> Names:
    import mdtraj

    names = standardise(mdtraj.Topology.from_openmm(topology), [r.insertionCode for r in topology.residues()])
    residues, atoms = file_names(topology)
    if not atoms:
        return names
    sizes = [len(residue) for residue in topology.residues()]
    return names._replace(atom_in_file=np.array(atoms), residue_in_file=np.repeat(residues, sizes))


def former_names(topology: app.Topology) -> Names:
    """Return the names by which a run from before the table selects, so that its frames keep their atoms."""
    import mdtraj

    converted, rows = mdtraj.Topology.from_openmm(topology), []
    for atom in converted.atoms:
        residue = atom.residue
        kinds = [kind for kind in ("protein", "nucleic", "water") if getattr(residue, f"is_{kind}")]
        is_solvent = residue.name in WATER_NAMES or residue.n_atoms == 1
        rows.append((kinds[0] if kinds else "other", is_solvent, atom.name, residue.name, residue.name, ""))
    return Names(converted, *map(np.array, zip(*rows, strict=True)))


def standardise(topology: "mdtraj.Topology", codes: Sequence[str] = (), in_place: bool = True) -> Names:
    """Give polymers and water the PDB's names. `codes` are the residues' insertion codes."""
    residues = [topology.residue(index) for index in range(topology.n_residues)]
    atoms = [topology.atom(index) for index in range(topology.n_atoms)]
    written = np.array([atom.name for atom in atoms], str), np.array([r.name for r in residues], str)
    found = [identify_residue(r.name, tuple(atom.name for atom in r.atoms)) for r in residues]
    for index, kind in _modified(topology, found).items():
        found[index] = found[index]._replace(kind=kind)
    for residue, identity in zip(residues, found, strict=True):
        if identity.name in ("A", "C", "G") and "C2'" in identity.atoms and "O2'" not in identity.atoms:
            identity = found[residue.index] = identity._replace(name=f"D{identity.name}")  # CHARMM's DNA
        given = residue.name, tuple(atom.name for atom in residue.atoms)
        if identity.kind not in ("ion", "other") and given != (identity.name, identity.atoms):
            if not in_place:
                return standardise(exact_copy(topology), codes)
            residue.name = identity.name
            for atom, name in zip(residue.atoms, identity.atoms, strict=True):
                atom.name = name
    of = np.array([atom.residue.index for atom in atoms], int)
    return Names(
        topology,
        np.array(["protein" if each.kind == "cap" else each.kind for each in found])[of],
        np.array([counts_as_solvent(each) for each in found])[of],
        written[0],
        written[1][of],
        np.array([each.name for each in found])[of],
        np.array([code.strip() for code in codes] or [""] * len(found))[of],
    )


def exact_copy(topology: "mdtraj.Topology") -> "mdtraj.Topology":
    return pickle.loads(pickle.dumps(topology))  # mdtraj's own copy may reorder the atoms


def _modified(topology: "mdtraj.Topology", found: list[Identity]) -> dict[int, str]:
    """Return the kind of each residue that is not in the table, but is part of a chain."""
    others = [topology.residue(index) for index, each in enumerate(found) if each.kind == "other"]
    # mdtraj knows many by name. That serves for a lone Cα, and for those without the usual backbone.
    kinds = {r.index: "protein" for r in others if found[r.index].atoms == ("CA",) and r.is_protein}
    between = [(a, b) for a, b in topology.bonds if a.residue is not b.residue] if others else []
    for atom, partner in between + [(b, a) for a, b in between]:
        own, next_to = found[atom.residue.index], found[partner.residue.index]
        chain = next_to.backbone or next_to.kind.replace("cap", "protein")
        joined = own.kind == "other" and partner.name.replace("*", "'") in _LINKS.get(chain, ())
        if joined and (own.backbone == chain or (chain == "protein" and atom.residue.is_protein)):
            kinds[atom.residue.index] = chain
    return kinds
