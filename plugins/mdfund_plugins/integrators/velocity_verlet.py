import openmm

from mdfund.contracts import Moves, Scheme


class VelocityVerlet(Scheme):
    """Half kick, drift, half kick: second order, reversible and symplectic.

        v += (h/2) f/m;   x += h v;   v += (h/2) f/m

    With constraints this is RATTLE. Velocities are on the step, unlike those of OpenMM's
    VerletIntegrator, which is leapfrog. Use up to 0.5 fs with free bonds to hydrogen, and 2 fs with
    those bonds constrained.
    """

    name = "velocity-verlet"
    title = "velocity Verlet"
    ensemble = "NVE on its own; otherwise that of the thermostat and barostat"
    reference = "Komeiji, sections 3.4 and 8.6; Swope et al., J. Chem. Phys. 76, 637 (1982)"
    replaces = (openmm.VerletIntegrator, openmm.VariableVerletIntegrator)

    def write(self, moves: Moves) -> None:
        moves.kick("dt/2")
        moves.drift("dt")
        moves.kick("dt/2")
