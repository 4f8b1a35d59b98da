"""The waters of Komeiji's table 4.1.1 that OpenMM has no file for."""

from dataclasses import dataclass
from math import radians

import openmm
from openmm import app

from mdfund.model import WATER_NAMES
from mdfund.units import KCAL


@dataclass(frozen=True)
class ThreeSite:
    """A row of the table, in its units: Å, degrees, kcal/mol and e. Hydrogen has no Lennard-Jones term.

    A flexible molecule has U = K_OH Σ (r_OH − r⁰_OH)² + K_HH (r_HH − r⁰_HH)² + K_θ (θ − θ⁰)², with θ in rad.
    """

    like: str
    """The model whose file lends its ions, its masses and, to a rigid water, its equal geometry."""
    charge: float
    radius: float
    """Half the distance at which two oxygens have their lowest Lennard-Jones energy."""
    depth: float
    springs: tuple[tuple[float, float], ...] = ()
    """The rest value and K of O-H, of H-H and of the angle."""

    def impose(self, system: openmm.System, topology: app.Topology) -> None:
        """Change the parameters of the waters in a System that was made with the model `like`."""
        forces = {type(force): force for force in system.getForces()}
        pairs, bonds = forces[openmm.NonbondedForce], forces[openmm.HarmonicBondForce]
        waters = [
            [atom.index for atom in sorted(residue.atoms(), key=lambda atom: -atom.element.atomic_number)]
            for residue in topology.residues()
            if residue.name in WATER_NAMES
        ]
        sigma = 0.2 * self.radius / 2 ** (1 / 6)
        for oxygen, *hydrogens in waters:
            pairs.setParticleParameters(oxygen, self.charge, sigma, KCAL * self.depth)
            for hydrogen in hydrogens:
                pairs.setParticleParameters(hydrogen, -self.charge / 2, 1, 0)
        if not self.springs:
            return

        # OpenMM's springs have a factor ½.
        oh, hh = ((length / 10, 200 * KCAL * k) for length, k in self.springs[:2])
        angle, k = self.springs[2]
        angles, oxygens = forces[openmm.HarmonicAngleForce], {water[0] for water in waters}
        for index in range(bonds.getNumBonds()):
            if oxygens.intersection(atoms := bonds.getBondParameters(index)[:2]):
                bonds.setBondParameters(index, *atoms, *oh)
        for index in range(angles.getNumAngles()):
            if oxygens.intersection(atoms := angles.getAngleParameters(index)[:3]):
                angles.setAngleParameters(index, *atoms, radians(angle), 2 * KCAL * k)
        for _, *hydrogens in waters:
            bonds.addBond(*hydrogens, *hh)


THREE_SITE = {
    "spc": ThreeSite("spce", -0.82, 1.7766, 0.1554),
    "flexible-spc": ThreeSite("spce", -0.82, 1.7766, 0.1554, ((1.0, 527.1), (1.633, 39.90), (109.5, 37.95))),
    "flexible-tips": ThreeSite(
        "tip3p", -0.80, 1.7825, 0.1521, ((0.96, 529.6), (1.518, 38.25), (104.5, 34.05))
    ),
}
FLEXIBLE = tuple(name for name, water in THREE_SITE.items() if water.springs)
