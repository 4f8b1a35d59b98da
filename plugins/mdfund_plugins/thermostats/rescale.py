from mdfund.contracts import Bath, ScalingThermostat


class Rescale(ScalingThermostat):
    """Velocity scaling (Woodcock): sets the temperature exactly at every step.

        v ← v √(T₀/T)

    Fixing the kinetic energy takes one degree of freedom. Nothing is conserved and the kinetic energy
    does not fluctuate, so use it to quench, not to sample. A system at rest is left so until the forces
    have moved it.
    """

    name = "rescale"
    title = "velocity-scaling"
    always_stated = ()
    ensemble = "not canonical: isokinetic"
    reference = "Komeiji, section 10.3.1; Woodcock, Chem. Phys. Lett. 10, 257 (1971)"
    canonical = False
    frozen_dof = 1

    def exchange(self, bath: Bath, h: str) -> None:
        bath.rescale(f"{bath.dof}*kT/2")
