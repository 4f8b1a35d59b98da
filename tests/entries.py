"""Entries of the PDB as lists of lines that a test can edit, and questions about the models made of them."""

import numpy as np
import openmm
from openmm import unit

from mdfund.model.system import net_charge
from mdfund_plugins.builders.structure.sequence import build_peptide

PROTEIN = ["amber14/protein.ff14SB.xml", "amber14/tip3p.xml"]  # loads faster than all of amber14


class Line(dict):
    """An atom record, with lengths in Å."""

    __getattr__ = dict.__getitem__

    def but(self, **changes):
        return Line(self | changes)

    def moved(self, by, **changes):
        return self.but(xyz=self.xyz + by, **changes)

    def __str__(self):
        name = self.name if len(self.name) == 4 or len(self.element) == 2 else f" {self.name}"
        place = f"{self.residue:>3} {self.chain:1}{self.number:>4}{self.insertion:1}"
        xyz = "".join(f"{x:8.3f}" for x in self.xyz)
        return f"ATOM  {self.serial:>5} {name:4}{self.altloc:1}{place}   {xyz}  1.00  0.00{self.element:>12}"


def read(path, numbers):
    lines = path.read_text().split("ENDMDL")[0].splitlines()
    return [
        Line(
            serial=int(s[6:11]),
            name=s[12:16].strip(),
            altloc=s[16].strip(),
            residue=s[17:20].strip(),
            chain=s[21],
            number=int(s[22:26]),
            insertion="",
            xyz=np.array([float(s[i : i + 8]) for i in (30, 38, 46)]),
            element=s[76:78].strip(),
        )
        for s in lines
        if s.startswith("ATOM") and int(s[22:26]) in numbers
    ]


def as_lines(topology, positions):
    """The atoms of an OpenMM structure."""
    xyz = np.array(positions.value_in_unit(unit.angstrom)).round(3)
    return [
        hetero(a.residue.name, int(a.residue.id), a.name, a.element.symbol, xyz[a.index], serial=a.index + 1)
        for a in topology.atoms()
    ]


def peptide(sequence):
    """The heavy atoms of a strand, numbered from 1, without OXT."""
    built = build_peptide(sequence, phi=-2.1, psi=2.3)
    return [a for a in as_lines(built.topology, built.positions) if a.name != "OXT"]


def atom(lines, number, name):
    return next(line for line in lines if (line.number, line.name) == (number, name))


def hetero(residue, number, name, element, xyz, **more):
    given = {"residue": residue, "number": number, "name": name, "element": element, "xyz": np.array(xyz)}
    return Line({"serial": 9000 + number, "altloc": "", "chain": "A", "insertion": ""} | given | more)


def beyond(lines, number, inner, outer, length):
    a, b = (atom(lines, number, name).xyz for name in (inner, outer))
    return b + length * (b - a) / np.linalg.norm(b - a)


def renamed(lines, number, residue, **atoms):
    return [
        a.but(residue=residue, name=atoms.get(a.name, a.name)) if a.number == number else a for a in lines
    ]


def as_mmcif(*models, more=""):
    keys = "id type_symbol label_atom_id label_alt_id label_comp_id auth_asym_id auth_seq_id"
    keys += " pdbx_PDB_ins_code Cartn_x Cartn_y Cartn_z pdbx_PDB_model_num"
    rows = [
        f'{a.serial} {a.element} "{a.name}" {a.altloc or "."} {a.residue} {a.chain} {a.number} '
        f"{a.insertion or '?'} {' '.join(f'{x:.3f}' for x in a.xyz)} {number}"
        for number, model in enumerate(models, 1)
        for a in model
    ]
    return [f"data_test\n{more}\nloop_", *(f"_atom_site.{key}" for key in keys.split()), *rows]


def said(model, words):
    return any(words in note for note in model.notes)


def residues(model):
    return [f"{r.name}{r.id}{r.insertionCode}" for r in model.topology.residues()]


def atoms(model, number):
    """The positions in Å of one residue's atoms."""
    found = (a for a in model.topology.atoms() if a.residue.id + a.residue.insertionCode == str(number))
    return {a.name: 10 * model.xyz[a.index] for a in found}


def charge(model):
    return round(net_charge(model.system), 3)


def same(one, other):
    systems = (openmm.XmlSerializer.serialize(model.system) for model in (one, other))
    return np.array_equal(one.xyz, other.xyz) and len(set(systems)) == 1


def largest_force(model):
    context = openmm.Context(
        model.system, openmm.VerletIntegrator(0.001), openmm.Platform.getPlatform("Reference")
    )
    context.setPositions(model.positions)
    forces = context.getState(forces=True).getForces(asNumpy=True)
    return np.linalg.norm(forces / (unit.kilojoule_per_mole / unit.nanometer), axis=1).max()


def hand(xyz, centre, *arms):
    return np.sign(np.linalg.det([xyz[arm] - xyz[centre] for arm in arms]))
