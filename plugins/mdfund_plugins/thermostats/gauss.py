from mdfund.contracts import Bath, Thermostat


class Gauss(Thermostat):
    """Gaussian isokinetic dynamics: a friction that keeps the kinetic energy constant.

        dp/dt = f + ζp,   ζ = −Σ(p·f/m) / Σ(p²/m)

    At fixed positions this has Zhang's exact solution, which replaces the kick:

        p ← (p + s f) / s',   s = sinh(αh)/α − ζ (cosh αh − 1)/α²,   s' = ds/dh,   α² = Σ(f²/m) / Σ(p²/m)

    With constraints, f is first projected onto them. Positions are canonical at T₀ when K = g k T₀/2,
    where g is one less than the degrees of freedom; the velocities are scaled to that value. The reported
    conserved energy is K + U + 2K Σ ln s', which adds the heat that the friction has taken out.
    """

    name = "gauss"
    title = "Gaussian isokinetic"
    ensemble = "isokinetic: canonical in the positions, not in the velocities"
    reference = "Komeiji, section 10.3.2; Zhang, J. Chem. Phys. 106, 6102 (1997)"
    canonical = True
    smooth = True
    frozen_dof = 1
    keeps_zero_momentum = True
    canonical_velocities = False

    def exchange(self, bath: Bath, h: str) -> None:
        # The equations keep whatever K they start with. This sets it, and follows a changing set point.
        bath.rescale(f"{bath.dof}*kT/2")

    def kick(self, bath: Bath, h: str, force: str) -> None:
        step, heat = bath.step, bath.variable("heat")
        step.let("pp", f"2*{bath.kinetic()}")
        step.assign(step.scratch("v_old"), "v")
        # Passing the acceleration through v projects it onto the constraints.
        step.assign("v", f"dt*{force}/m")
        step.sum("pf", "m*v_old*v/dt")
        step.sum("ff", "m*(v/dt)^2")
        # At rest, or without forces, the limit α → 0 is an ordinary kick.
        step.let("zeta", "select(pp, -pf/pp, 0)")
        step.let("alpha", "max(1e-9, select(pp, sqrt(ff/pp), 0))")
        step.let("s", f"sinh(a)/alpha - 2*zeta*(sinh(a/2)/alpha)^2; a = alpha*({h})")
        step.let("s_dot", f"cosh(a) - zeta*sinh(a)/alpha; a = alpha*({h})")
        step.assign("v", "(v_old + s*v/dt)/s_dot")
        step.let(heat, f"{heat} + pp*log(s_dot)")

    def slow_on_gpu(self) -> str:
        return "waits for six sums over the atoms in every step"

    def energy(self, bath: Bath, kT: float) -> float:
        return bath["heat"]
