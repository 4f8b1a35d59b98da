"""Other libraries' private names: few, listed, and used only so that their loss is an error."""

import ast
import io
import math
import re
from functools import cache
from importlib import import_module

import numpy as np
import openmm
import pytest
from openmm import app, unit

from support import ROOT

pytestmark = pytest.mark.slow

# Each has a test below of what we rely on.
ALLOWED = {
    "_value",
    *("_append", "_hasInitialized"),
    *("_templates", "_patches", "_forces", "_TemplateData", "_TemplateAtomData"),
    *("_SystemData", "_getResidueTemplateMatches", "_applyPatchesToMatchResidues"),
    *("_prmtop", "_raw_data", "_set_ifbox"),
    "openmm.app.internal.customgbforces.GBSAGBn2Force",
    "openmm.app.internal.unitcell.computePeriodicBoxVectors",
    "openmm.app.internal.unitcell.reducePeriodicBoxVectors",
}
DOCUMENTED = {"_replace", "_asdict", "_fields", "_make", "_exit"}  # of named tuples, and os._exit


def is_private(name):
    return bool(re.fullmatch(r"_[A-Za-z]\w*|internal", name))


def is_own(node):
    return isinstance(node.value, ast.Name) and node.value.id in ("self", "cls")


def defined_in(nodes):
    names = {node.attr for node in nodes if isinstance(node, ast.Attribute) and is_own(node)}
    names |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    return names | {ast.unparse(node.target) for node in nodes if isinstance(node, ast.AnnAssign)}


def scan(source):
    """Return the private names that a module takes from elsewhere, and the uses that could fail silently."""
    nodes = list(ast.walk(ast.parse(source)))
    known = defined_in(nodes) | DOCUMENTED
    deleted = {ast.unparse(each) for node in nodes if isinstance(node, ast.Delete) for each in node.targets}
    used, silent = set(), []
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            module = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [module + alias.name for alias in node.names if not module.startswith("mdfund")]
            used |= {name for name in names if any(map(is_private, name.split(".")))}
        elif isinstance(node, ast.Attribute):
            if is_private(node.attr) and (
                node.attr not in known or (node.attr in ALLOWED and not is_own(node))
            ):
                used.add(node.attr)
            text = ast.unparse(node)
            is_foreign = any(is_private(part) and part not in known for part in text.split(".")[1:])
            if is_foreign and isinstance(node.ctx, ast.Store) and text not in deleted:
                silent.append(text)  # a `del` before it raises if the name has gone
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr", "setattr"):
            name = node.args[1].value if isinstance(node.args[1], ast.Constant) else ""
            if is_private(name):
                silent.append(ast.unparse(node))
    return used, silent


@cache
def sources():
    """The text of each module of the three packages, by its name."""
    return {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path.read_text("utf-8")
        for package in (ROOT / "mdfund", ROOT / "plugins/mdfund_plugins", ROOT / "protocols/mdfund_protocols")
        for path in package.rglob("*.py")
    }


@pytest.mark.parametrize(
    "line", ['getattr(x, "_a", None)', 'hasattr(x, "_a")', "x._a = 1", "x._a.b, y = 1, 2", "self.x._a = 1"]
)
def test_the_scan_finds_silent_uses(line):
    assert scan(line)[1]


def test_only_listed_names_are_used_and_none_silently():
    found = {name: scan(source) for name, source in sources().items()}
    assert {name: used - ALLOWED for name, (used, _) in found.items() if used - ALLOWED} == {}
    assert set().union(*(used for used, _ in found.values())) == ALLOWED
    assert {name: silent for name, (_, silent) in found.items() if silent} == {}


def test_no_class_overrides_or_shares_a_private_member_of_a_foreign_base():
    checked = 0
    for name, source in sources().items():
        for node in ast.parse(source).body:
            if isinstance(node, ast.ClassDef) and node.bases:
                ours = getattr(import_module(name.removesuffix(".__init__")), node.name)
                foreign = [base for base in ours.__mro__ if not base.__module__.startswith("mdfund")]
                members = set(filter(is_private, defined_in(list(ast.walk(node)))))
                assert not [each for each in members for base in foreign if hasattr(base, each)], ours
                checked += len(foreign) > 1
    assert checked > 10


def test_a_quantity_keeps_its_number():
    assert ([1, 2] * unit.angstrom)._value == [1, 2]


@pytest.mark.parametrize("append", [False, True])
def test_a_state_data_reporter_can_be_told_whether_to_write_its_header(append):
    system, text = openmm.System(), io.StringIO()
    system.addParticle(1)
    platform = openmm.Platform.getPlatformByName("Reference")
    simulation = app.Simulation(app.Topology(), system, openmm.VerletIntegrator(1), platform)
    simulation.context.setPositions([(0, 0, 0)])
    simulation.reporters.append(reporter := app.StateDataReporter(text, 1, step=True))
    simulation.step(1)
    reporter._append, reporter._hasInitialized = append, False
    simulation.step(1)
    assert text.getvalue().count("Step") == (1 if append else 2)


FORCE_FIELD = """<ForceField>
<AtomTypes><Type name="o" class="o" element="O" mass="16"/><Type name="h" class="h" element="H" mass="1"/>
</AtomTypes>
<Residues><Residue name="O"><Atom name="O" type="o"/><AllowPatch name="H"/></Residue></Residues>
<Patches><Patch name="H"><AddAtom name="H" type="h"/><AddBond atomName1="O" atomName2="H"/></Patch></Patches>
</ForceField>"""


def molecule(*symbols):
    topology = app.Topology()
    residue = topology.addResidue("X", topology.addChain())
    first, *others = [topology.addAtom(each, app.Element.getBySymbol(each), residue) for each in symbols]
    for other in others:
        topology.addBond(first, other)
    return topology


@pytest.mark.parametrize(("atoms", "fits", "fits_patched"), [("O", 1, 1), ("OH", 0, 1), ("OHH", 0, 0)])
def test_a_force_field_matches_residues_with_and_without_patches(atoms, fits, fits_patched):
    forcefield, topology = app.ForceField(io.StringIO(FORCE_FIELD)), molecule(*atoms)
    data, (residue,) = app.ForceField._SystemData(topology), topology.residues()
    matches = forcefield._getResidueTemplateMatches(residue, data.bondedToAtom, ignoreExtraParticles=True)[1]
    assert bool(matches) == fits
    if not fits:
        patch = app.forcefield._applyPatchesToMatchResidues
        assert (not patch(forcefield, data, [residue], {}, data.bondedToAtom, False, True)) == fits_patched


def test_a_force_field_takes_templates_and_calls_its_generators_in_order():
    forcefield, calls = app.ForceField(io.StringIO(FORCE_FIELD)), []
    (atom,) = forcefield._patches["H"].addedAtoms[0]
    template = forcefield._TemplateData("H")
    template.addAtom(forcefield._TemplateAtomData(atom.name, atom.type, atom.element, atom.parameters))
    forcefield.registerResidueTemplate(template)
    assert forcefield._templates["H"] is template

    class Generator:
        def createForce(self, system, data, *_):
            calls.append((self, data.atomType[data.atoms[0]]))

    forcefield.registerGenerator(second := Generator())
    forcefield._forces.insert(0, first := Generator())
    forcefield.createSystem(molecule("H"))
    assert calls == [(first, "h"), (second, "h")]


def test_a_prmtop_can_be_edited_between_reading_and_use(tmp_path):
    import parmed

    structure = parmed.Structure()
    kind = parmed.AtomType("Ar", 1, 40.0, 18)
    kind.set_lj_params(0.2, 1.9)
    structure.add_atom(parmed.Atom(name="Ar", type="Ar", atomic_number=18, mass=40.0), "AR", 1)
    structure.atoms[0].atom_type = kind
    structure.box = [30, 30, 30, 60, 60, 90]
    parm = parmed.amber.AmberParm.from_structure(structure)
    parm.parm_data["POINTERS"][27] = 2
    parm._set_ifbox()
    parm.write_parm(str(tmp_path / "ar.prmtop"))

    prmtop = app.AmberPrmtopFile(str(tmp_path / "ar.prmtop"))
    assert int(prmtop._prmtop._raw_data["POINTERS"][27]) == 3  # a box that is no octahedron
    assert prmtop._prmtop.getResidueLabel(0) == "AR" and prmtop._prmtop.chamber is False
    prmtop._prmtop._raw_data["MASS"] = ["36.0"]
    assert prmtop.createSystem().getParticleMass(0) == 36 * unit.dalton
    prmtop._prmtop.chamber = True
    with pytest.raises(KeyError, match="LENNARD_JONES_14"):  # so it looks for a chamber file's tables
        prmtop._prmtop.get14Interactions()


def test_the_internal_modules_give_boxes_and_born_radii():
    from openmm.app.internal.customgbforces import GBSAGBn2Force
    from openmm.app.internal.unitcell import computePeriodicBoxVectors, reducePeriodicBoxVectors

    box = computePeriodicBoxVectors(1, 2, 3, math.pi / 2, math.pi / 2, math.pi / 6)
    reduced = np.array([[1, 0, 0], [math.sqrt(3) - 2, 1, 0], [0, 0, 3]])
    assert np.array(box.value_in_unit(unit.nanometer)) == pytest.approx(reduced)
    box = reducePeriodicBoxVectors([openmm.Vec3(1, 0, 0), openmm.Vec3(3**0.5, 1, 0), openmm.Vec3(0, 0, 3)])
    assert np.array(box.value_in_unit(unit.nanometer)) == pytest.approx(reduced)
    radii = [atom[0] for atom in GBSAGBn2Force.getStandardParameters(molecule("N", "H"))]
    assert radii == pytest.approx([0.155, 0.13])  # mbondi3
