"""TIP4P/Ice water and one-site methane."""

from math import cos, radians, sin

import numpy as np
import openmm
from openmm import app, unit

from mdfund.contracts import Phrase
from mdfund.units import KB, Array
from mdfund_plugins.builders import forcefields
from mdfund_plugins.builders.water import append_water

_OH, _OM, _ANGLE, _CHARGE = 0.09572, 0.01577, radians(104.52), 0.5897
_SHARE = _OM / (2 * _OH * cos(_ANGLE / 2))  # of each hydrogen in the position of M

PARAMETERS = Phrase(
    text="The water model was TIP4P/Ice, and methane one site with σ = 0.373 nm and ε/k = 147.5 K.",
    reference="Abascal et al., J. Chem. Phys. 122, 234511 (2005)",
)

_FORCEFIELD = f"""
<ForceField>
 <AtomTypes>
  <Type name="O" class="O" element="O" mass="15.99943"/>
  <Type name="H" class="H" element="H" mass="1.007947"/>
  <Type name="M" class="M" mass="0"/>
  <Type name="CH4" class="CH4" element="C" mass="16.043"/>
 </AtomTypes>
 <Residues>
  <Residue name="HOH">
   <Atom name="O" type="O"/> <Atom name="H1" type="H"/> <Atom name="H2" type="H"/> <Atom name="M" type="M"/>
   <VirtualSite type="average3" siteName="M" atomName1="O" atomName2="H1" atomName3="H2"
    weight1="{1 - 2 * _SHARE}" weight2="{_SHARE}" weight3="{_SHARE}"/>
   <Bond atomName1="O" atomName2="H1"/> <Bond atomName1="O" atomName2="H2"/>
  </Residue>
  <Residue name="CH4"> <Atom name="C" type="CH4"/> </Residue>
 </Residues>
 <HarmonicBondForce> <Bond class1="O" class2="H" length="{_OH}" k="0"/> </HarmonicBondForce>
 <HarmonicAngleForce> <Angle class1="H" class2="O" class3="H" angle="{_ANGLE}" k="0"/> </HarmonicAngleForce>
 <NonbondedForce coulomb14scale="1" lj14scale="1">
  <Atom type="O" charge="0" sigma="0.31668" epsilon="{106.1 * KB}"/>
  <Atom type="H" charge="{_CHARGE}" sigma="1" epsilon="0"/>
  <Atom type="M" charge="{-2 * _CHARGE}" sigma="1" epsilon="0"/>
  <Atom type="CH4" charge="0" sigma="0.373" epsilon="{147.5 * KB}"/>
 </NonbondedForce>
</ForceField>
"""


def waters(oxygens: Array, directions: Array) -> Array:
    """Return rows of (O, H, H), with the hydrogens as near as they can be to two directions each."""
    first, second = _unit(directions).transpose(1, 0, 2)
    along = oxygens + _OH * cos(_ANGLE / 2) * _unit(first + second)
    across = _OH * sin(_ANGLE / 2) * _unit(first - second)
    return np.stack([oxygens, along + across, along - across], axis=1)


def parametrised(water: Array, methane: Array, edges: Array) -> tuple[app.Topology, openmm.System, Array]:
    """Return the topology, the System with PME and the positions of these molecules in a box."""
    forcefield, topology = forcefields.load((), [_FORCEFIELD]), app.Topology()
    topology.setUnitCellDimensions(edges.tolist())
    append_water(topology, len(water), "A")
    if len(methane):
        chain = topology.addChain("B")
        for number in range(1, len(methane) + 1):
            topology.addAtom("C", app.element.carbon, topology.addResidue("CH4", chain, str(number)))
    made = app.Modeller(topology, np.vstack([*water, methane]) * unit.nanometer)
    forcefields.add_virtual_sites(forcefield, made)
    system = forcefields.create_system(forcefield, made.topology, nonbondedMethod=app.PME, rigidWater=True)
    return made.topology, system, made.positions


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))
