"""Random small molecules, their System built term by term, and plain writers of each format.

Nothing here uses mdfund, so that a fault of its readers cannot be shared. Parameters are in kcal/mol, Å and
degrees, without the factor ½, as in AMBER and CHARMM.
"""

from itertools import combinations, combinations_with_replacement, count
from math import radians

import numpy as np
import openmm
from scipy.sparse.csgraph import shortest_path

MASSES = {"C": 12.011, "N": 14.007, "O": 15.999}
NUMBERS = {"C": 6, "N": 7, "O": 8}
TYPES = ("CA", "CB", "NA", "OA")
KCAL, GRID, SIGMA = 4.184, 6, 2 ** (-1 / 6)


class Molecules:
    """Two branched molecules, of which one has a ring, in the scheme "amber", "opls" or "charmm"."""

    def __init__(self, seed, scheme):
        self.rng, self.scheme = np.random.default_rng(seed), scheme
        self.is_charmm = scheme == "charmm"
        self.coulomb_14, self.well_14 = {"amber": (1 / 1.2, 0.5), "opls": (0.5, 0.5), "charmm": (1, 1)}[
            scheme
        ]
        self._grow()
        self.size = len(self.xyz)
        self.types = [str(name) for name in self.rng.choice(TYPES, self.size)]
        self.charges = self.rng.uniform(-0.5, 0.5, self.size).round(3)
        self.velocities = self.rng.normal(0, 0.5, (self.size, 3))
        self._find_terms()
        self._choose_parameters()

    def _grow(self):
        corners = int(self.rng.integers(3, 7))
        turns, radius = 2 * np.pi * np.arange(corners) / corners, 0.75 / np.sin(np.pi / corners)
        xyz = [np.array([radius * np.cos(t), radius * np.sin(t), self.rng.normal(0, 0.1)]) for t in turns]
        self.bonds = [(i, (i + 1) % corners) for i in range(corners)]
        self.residues = [1] * corners
        while len(xyz) < 16:
            if len(xyz) == 9:
                xyz.append(np.array([0, 0, max(point[2] for point in xyz) + 4]))
                self.residues.append(2)
            # The second molecule starts as a chain of five, for the sake of a CMAP.
            first = 0 if len(xyz) < 9 else 9
            parent = len(xyz) - 1 if 9 < len(xyz) < 14 else int(self.rng.integers(first, len(xyz)))
            for _ in range(200):
                step = self.rng.normal(size=3)
                point = xyz[parent] + 1.5 * step / np.linalg.norm(step)
                apart = np.linalg.norm(np.delete(xyz, parent, axis=0) - point, axis=1)
                near = [j + i - parent for i, j in self.bonds if parent in (i, j)]
                is_bent = all(np.linalg.norm(xyz[other] - point) < 2.8 for other in near)
                if apart.min() > 2.2 and is_bent:
                    self.bonds.append((parent, len(xyz)))
                    self.residues.append(self.residues[parent])
                    xyz.append(point)
                    break
        self.xyz = (np.array(xyz) + 15).round(3)

    def _find_terms(self):
        bonded = np.zeros((self.size, self.size))
        bonded[tuple(np.transpose(self.bonds))] = 1
        self.apart = shortest_path(bonded, directed=False)
        near = [np.flatnonzero(row == 1).tolist() for row in self.apart]
        self.angles = [(i, j, k) for j in range(self.size) for i, k in combinations(near[j], 2)]
        paths = [(i, j, k, m) for j, k in self.bonds for i in near[j] for m in near[k]]
        self.dihedrals = [path for path in paths if len(set(path)) == 4]
        self.impropers = [(j, *near[j]) for j in range(self.size) if len(near[j]) == 3]
        self.cmaps = [(9, 10, 11, 12, 13)] if self.is_charmm else []
        self.pairs = [pair for pair in combinations(range(self.size), 2) if self.apart[pair] == 3]

    def _choose_parameters(self):
        def draw(*ranges):
            return tuple(round(self.rng.uniform(*limits), 3) for limits in ranges)

        def series():
            periods = self.rng.choice([1, 2, 3, 4, 6], self.rng.integers(1, 4), replace=False)
            return [(*draw((-2, 2)), int(n), *draw((-180, 180))) for n in periods]

        def by_types(terms, choose):
            return {key: choose() for key in dict.fromkeys(map(self.key, terms))}

        spring = ((5, 30), (2.3, 2.6)) if self.is_charmm else ()
        self.bond_types = by_types(self.bonds, lambda: draw((200, 400), (1.4, 1.6)))
        self.angle_types = by_types(self.angles, lambda: draw((30, 70), (100, 125), *spring))
        self.dihedral_types = by_types(self.dihedrals, series)
        self.improper_types = by_types(
            self.impropers,
            lambda: (*draw((1, 9)), 0, *draw((-170, -10))) if self.is_charmm else (*draw((1, 9)), 2, 180),
        )
        self.grid = self.rng.uniform(-2, 2, (GRID, GRID)).round(3)  # by φ and ψ, from -180°
        self.wells = {name: draw((0.02, 0.2), (1.2, 1.9)) for name in TYPES}  # depth and half the distance
        self.wells_14 = {
            name: draw((0.02, 0.2), (1.2, 1.9)) if self.is_charmm else (depth * self.well_14, radius)
            for name, (depth, radius) in self.wells.items()
        }
        self.fixes = {("CA", "OA"): draw((0.1, 0.3), (2.8, 3.4)) + draw((0.1, 0.3), (2.8, 3.4))}
        if not self.is_charmm:
            self.fixes = {}

    def key(self, atoms):
        names = tuple(self.types[atom] for atom in atoms)
        return min(names, names[::-1])

    def well(self, a, b, is_14=False):
        """The depth and the distance of the minimum between two types."""
        if fix := self.fixes.get(tuple(sorted((a, b)))):
            return fix[2:] if is_14 else fix[:2]
        (e1, r1), (e2, r2) = ((self.wells_14 if is_14 else self.wells)[name] for name in (a, b))
        return (e1 * e2) ** 0.5, 2 * (r1 * r2) ** 0.5 if self.scheme == "opls" else r1 + r2

    def name(self, atom):
        return f"{self.types[atom][0]}{atom + 1}"

    def mass(self, atom):
        return MASSES[self.types[atom][0]]

    def system(self):
        """Every term is written out, the non-bonded ones pair by pair."""
        system = openmm.System()
        for atom in range(self.size):
            system.addParticle(self.mass(atom))
        springs, angles = openmm.HarmonicBondForce(), openmm.HarmonicAngleForce()
        torsions, cmaps = openmm.PeriodicTorsionForce(), openmm.CMAPTorsionForce()
        impropers = openmm.CustomTorsionForce("k * atan2(sin(theta - rest), cos(theta - rest))^2")
        pairs = openmm.CustomBondForce("138.935457644 * qq / r + depth * ((rmin / r)^12 - 2 * (rmin / r)^6)")
        for name in ("k", "rest"):
            impropers.addPerTorsionParameter(name)
        for name in ("qq", "depth", "rmin"):
            pairs.addPerBondParameter(name)
        for bond in self.bonds:
            k, length = self.bond_types[self.key(bond)]
            springs.addBond(*bond, length / 10, 200 * k * KCAL)
        for angle in self.angles:
            k, rest, *spring = self.angle_types[self.key(angle)]
            angles.addAngle(*angle, radians(rest), 2 * k * KCAL)
            if spring:
                springs.addBond(angle[0], angle[2], spring[1] / 10, 200 * spring[0] * KCAL)
        for atoms, (k, n, phase) in self.torsions():
            if n:
                torsions.addTorsion(*atoms, n, radians(phase), k * KCAL)
            else:
                impropers.addTorsion(*atoms, [k * KCAL, radians(phase)])
        from_zero = [(i + GRID // 2) % GRID for i in range(GRID)]
        cmaps.addMap(GRID, [self.grid[phi, psi] * KCAL for psi in from_zero for phi in from_zero])
        for atoms in self.cmaps:
            cmaps.addTorsion(0, *atoms[:4], *atoms[1:])
        for i, j in combinations(range(self.size), 2):
            if self.apart[i, j] >= 3:
                is_14 = self.apart[i, j] == 3
                depth, distance = self.well(self.types[i], self.types[j], is_14)
                charges = self.charges[i] * self.charges[j] * (self.coulomb_14 if is_14 else 1)
                pairs.addBond(i, j, [charges, depth * KCAL, distance / 10])
        for force in (springs, angles, torsions, impropers, cmaps, pairs):
            system.addForce(force)
        return system

    def torsions(self):
        proper = [(atoms, term) for atoms in self.dihedrals for term in self.dihedral_types[self.key(atoms)]]
        return proper + [(atoms, self.improper_types[self.key(atoms)]) for atoms in self.impropers]


def _row(*values):
    return " ".join(map(str, values))


def _numbers(atoms):
    return _row(*(atom + 1 for atom in atoms))


def psf(m):
    lines = ["PSF EXT XPLOR", "", "1 !NTITLE", "* Random", "", f"{m.size} !NATOM"]
    for i in range(m.size):
        lines.append(
            _row(i + 1, "A", m.residues[i], "MOL", m.name(i), m.types[i], m.charges[i], m.mass(i), 0)
        )
    cross_terms = [(*atoms[:4], *atoms[1:]) for atoms in m.cmaps]
    sections = {"NBOND": m.bonds, "NTHETA": m.angles, "NPHI": m.dihedrals, "NIMPHI": m.impropers}
    for section, terms in (sections | {"NCRTERM": cross_terms}).items():
        lines += ["", f"{len(terms)} !{section}", *map(_numbers, terms), ""]
    return "\n".join(lines)


def charmm_parameters(m):
    lines = ["* Random", "*", "BONDS", *(_row(*key, *values) for key, values in m.bond_types.items())]
    lines += ["ANGLES", *(_row(*key, *values) for key, values in m.angle_types.items())]
    lines += ["DIHEDRALS", *(_row(*key, *term) for key, terms in m.dihedral_types.items() for term in terms)]
    lines += ["IMPROPERS", *(_row(*key, *values) for key, values in m.improper_types.items()), "CMAP"]
    for atoms in m.cmaps:
        lines += [_row(*(m.types[i] for i in atoms[:4] + atoms[1:]), GRID), *(_row(*row) for row in m.grid)]
    lines += ["NONBONDED NBXMOD 5 CDIEL -", f"E14FAC {m.coulomb_14} {'GEOM' if m.scheme == 'opls' else ''}"]
    for name in TYPES:
        (depth, radius), (depth_14, radius_14) = m.wells[name], m.wells_14[name]
        lines.append(_row(name, 0, -depth, radius, 0, -depth_14, radius_14))
    lines += ["NBFIX", *(_row(*key, -a, b, -c, d) for key, (a, b, c, d) in m.fixes.items()), "END"]
    return "\n".join(lines)


def gromacs(m):
    def sigma_epsilon(depth, distance):
        return distance * SIGMA / 10, depth * KCAL

    lines = ["[ defaults ]", _row(1, 3 if m.scheme == "opls" else 2, "yes", m.well_14, m.coulomb_14)]
    lines.append("[ atomtypes ]")
    for name in TYPES:
        lines.append(
            _row(name, NUMBERS[name[0]], MASSES[name[0]], 0, "A", *sigma_epsilon(*m.well(name, name)))
        )
    if m.is_charmm:
        lines += ["[ nonbond_params ]", *(_row(*key, 1, *sigma_epsilon(*m.well(*key))) for key in m.fixes)]
        lines.append("[ pairtypes ]")
        for key in combinations_with_replacement(TYPES, 2):
            lines.append(_row(*key, 1, *sigma_epsilon(*m.well(*key, is_14=True))))
        names = [m.types[atom] for atom in m.cmaps[0]]
        lines += ["[ cmaptypes ]", _row(*names, 1, GRID, GRID, *(m.grid.ravel() * KCAL))]
    lines += ["[ moleculetype ]", "both 3", "[ atoms ]"]
    lines += [
        _row(i + 1, m.types[i], m.residues[i], "MOL", m.name(i), i + 1, m.charges[i]) for i in range(m.size)
    ]
    lines.append("[ bonds ]")
    for bond in m.bonds:
        k, length = m.bond_types[m.key(bond)]
        lines.append(_row(_numbers(bond), 1, length / 10, 200 * k * KCAL))
    lines += ["[ pairs ]", *(_row(_numbers(pair), 1) for pair in m.pairs), "[ angles ]"]
    for angle in m.angles:
        k, rest, *spring = m.angle_types[m.key(angle)]
        more = (spring[1] / 10, 200 * spring[0] * KCAL) if spring else ()
        lines.append(_row(_numbers(angle), 5 if spring else 1, rest, 2 * k * KCAL, *more))
    lines.append("[ dihedrals ]")
    for atoms, (k, n, phase) in m.torsions():
        lines.append(_row(_numbers(atoms), *((1, phase, k * KCAL, n) if n else (2, phase, 2 * k * KCAL))))
    lines += ["[ cmap ]", *(_row(_numbers(atoms), 1) for atoms in m.cmaps)]
    return "\n".join([*lines, "[ system ]", "Random", "[ molecules ]", "both 1", ""])


def amber_sections(m):
    """Those of a prmtop, or for CHARMM's terms of a chamber file. Each term has a type of its own."""
    bonds = [m.bond_types[m.key(bond)] for bond in m.bonds]
    angles = [m.angle_types[m.key(angle)] for angle in m.angles]
    periodic = [(atoms, term) for atoms, term in m.torsions() if term[1]]
    harmonic = [(atoms, term) for atoms, term in m.torsions() if not term[1]]
    dihedrals, unpaired = [], set(m.pairs)
    for number, (atoms, _) in enumerate(periodic, 1):
        pair = tuple(sorted(atoms[::3]))
        if pair in unpaired:
            unpaired.remove(pair)
            dihedrals += [*(3 * atom for atom in atoms), number]
        else:  # the third atom gets a minus sign, and so must not be the very first
            i, j, k, last = atoms if atoms[2] else atoms[::-1]
            dihedrals += [3 * i, 3 * j, -3 * k, 3 * last, number]
    excluded = [[j + 1 for j in range(i + 1, m.size) if m.apart[i, j] <= 3] or [0] for i in range(m.size)]
    table = [(a, b) for i, a in enumerate(TYPES) for b in TYPES[: i + 1]]
    pointers = dict.fromkeys(range(31), 0) | {0: m.size, 1: len(TYPES), 10: sum(map(len, excluded)), 11: 2}
    for places, terms in (((3, 12, 15), bonds), ((5, 13, 16), angles), ((7, 14, 17), periodic)):
        pointers |= dict.fromkeys(places, len(terms))

    def indexed(terms, scale, shift):
        return [x for n, atoms in zip(count(1), terms) for x in (*(scale * a + shift for a in atoms), n)]

    def coefficients(prefix, is_14):
        wells = [m.well(*key, is_14) for key in table]
        return {
            f"{prefix}_ACOEF": [depth * distance**12 for depth, distance in wells],
            f"{prefix}_BCOEF": [2 * depth * distance**6 for depth, distance in wells],
        }

    sections = {
        "CTITLE" if m.is_charmm else "TITLE": ["RAND"],
        "POINTERS": list(pointers.values()),
        "ATOM_NAME": [m.name(i) for i in range(m.size)],
        "AMBER_ATOM_TYPE": m.types,
        "CHARGE": (m.charges * 18.2223).tolist(),
        "MASS": [m.mass(i) for i in range(m.size)],
        "ATOM_TYPE_INDEX": [TYPES.index(name) + 1 for name in m.types],
        "NUMBER_EXCLUDED_ATOMS": [len(partners) for partners in excluded],
        "EXCLUDED_ATOMS_LIST": [j for partners in excluded for j in partners],
        "NONBONDED_PARM_INDEX": [table.index((max(a, b), min(a, b))) + 1 for a in TYPES for b in TYPES],
        "RESIDUE_LABEL": ["MOL", "MOL"],
        "RESIDUE_POINTER": [1, 10],
        "BOND_FORCE_CONSTANT": [k for k, _ in bonds],
        "BOND_EQUIL_VALUE": [length for _, length in bonds],
        "ANGLE_FORCE_CONSTANT": [values[0] for values in angles],
        "ANGLE_EQUIL_VALUE": [radians(values[1]) for values in angles],
        "DIHEDRAL_FORCE_CONSTANT": [term[0] for _, term in periodic],
        "DIHEDRAL_PERIODICITY": [float(term[1]) for _, term in periodic],
        "DIHEDRAL_PHASE": [radians(term[2]) for _, term in periodic],
        "SCEE_SCALE_FACTOR": [1 / m.coulomb_14] * len(periodic),
        "SCNB_SCALE_FACTOR": [1 / m.well_14] * len(periodic),
        "BONDS_WITHOUT_HYDROGEN": indexed(m.bonds, 3, 0),
        "ANGLES_WITHOUT_HYDROGEN": indexed(m.angles, 3, 0),
        "DIHEDRALS_WITHOUT_HYDROGEN": dihedrals,
        **coefficients("LENNARD_JONES", is_14=False),
        **{f"{terms}_INC_HYDROGEN": [] for terms in ("BONDS", "ANGLES", "DIHEDRALS")},
        "HBOND_ACOEF": [],
        "HBOND_BCOEF": [],
    }
    if m.is_charmm:
        sections |= {
            "CHARMM_UREY_BRADLEY_COUNT": [len(angles)] * 2,
            "CHARMM_UREY_BRADLEY": indexed([angle[::2] for angle in m.angles], 1, 1),
            "CHARMM_UREY_BRADLEY_FORCE_CONSTANT": [values[2] for values in angles],
            "CHARMM_UREY_BRADLEY_EQUIL_VALUE": [values[3] for values in angles],
            "CHARMM_NUM_IMPROPERS": [len(harmonic)],
            "CHARMM_IMPROPERS": indexed([atoms for atoms, _ in harmonic], 1, 1),
            "CHARMM_IMPROPER_FORCE_CONSTANT": [term[0] for _, term in harmonic],
            "CHARMM_IMPROPER_PHASE": [radians(term[2]) for _, term in harmonic],
            "CHARMM_CMAP_COUNT": [1, 1],
            "CHARMM_CMAP_RESOLUTION": [GRID],
            "CHARMM_CMAP_PARAMETER_01": m.grid.ravel().tolist(),
            "CHARMM_CMAP_INDEX": indexed(m.cmaps, 1, 1),
            **coefficients("LENNARD_JONES_14", is_14=True),
        }
    return sections


def prmtop(sections):
    layouts = {str: ("20a4", 20, "{:4s}"), int: ("10I8", 10, "{:8d}"), float: ("5E16.8", 5, "{:16.8E}")}
    lines = ["%VERSION  VERSION_STAMP = V0001.000"]
    for flag, values in sections.items():
        name, width, form = next(layouts[kind] for kind in layouts if isinstance([*values, 0][0], kind))
        rows = ["".join(map(form.format, values[i : i + width])) for i in range(0, len(values), width)]
        lines += [f"%FLAG {flag}", f"%FORMAT({name})", *(rows or [""])]
    return "\n".join([*lines, ""])


def crd(xyz, names=None):
    """Positions are in Å."""
    row = "{0:10d}{1:10d}  MOL       {2:8s}{3:20.10f}{4:20.10f}{5:20.10f}  A         1          0.0\n"
    rows = [row.format(i + 1, 1, names[i] if names else "X", *point) for i, point in enumerate(xyz)]
    return f"* Title\n*\n{len(xyz):10d}  EXT\n{''.join(rows)}"


def write_topology(m, format, folder):
    """Return the keys of `prepare`, with coordinates."""
    (folder / "m.crd").write_text(crd(m.xyz, [m.name(i) for i in range(m.size)]))
    keys = {"topology": folder / f"m.{format}", "coordinates": folder / "m.crd"}
    if format == "psf":
        keys["parameters"] = folder / "m.prm"
        keys["parameters"].write_text(charmm_parameters(m))
    writers = {
        "psf": psf,
        "top": gromacs,
        "prmtop": lambda m: prmtop(amber_sections(m)),
        "xml": lambda m: openmm.XmlSerializer.serialize(m.system()),
    }
    keys["topology"].write_text(writers[format](m))
    return keys


def energies(system, xyz):
    """Return the energy of each kind of term in kJ/mol, and the forces, at positions in nm."""
    kinds = {
        "springs": openmm.HarmonicBondForce,
        "angles": openmm.HarmonicAngleForce,
        "cosines": openmm.PeriodicTorsionForce,
        "harmonic torsions": openmm.CustomTorsionForce,
        "cmap": openmm.CMAPTorsionForce,
        "pairs": openmm.Force,
    }
    system = openmm.XmlSerializer.clone(system)
    for force in system.getForces():
        force.setForceGroup([isinstance(force, kind) for kind in kinds.values()].index(True))
    context = openmm.Context(system, openmm.VerletIntegrator(1), openmm.Platform.getPlatform("Reference"))
    context.setPositions(xyz)
    context.computeVirtualSites()
    terms = {
        name: context.getState(energy=True, groups={group}).getPotentialEnergy()._value
        for group, name in enumerate(kinds)
    }
    return terms, context.getState(forces=True).getForces(asNumpy=True)._value
