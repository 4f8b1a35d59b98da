import math
from typing import Annotated, Any, ClassVar, Literal, Self

import openmm
from pydantic import Field, model_validator

from mdfund.contracts import DISCONTINUOUS_CUTOFF, LONG_RANGE, Force, InputError, Model
from mdfund.model import COULOMB, remove_forces
from mdfund.units import InverseLength, Length
from mdfund_plugins.forces.base.flags import flagged
from mdfund_plugins.forces.pair_sums.nonbonded import LENNARD_JONES, Nonbonded

_OWN_KEYS = {"dielectric": "reaction-field", "alpha": "wolf"}


class Cutoff(Force):
    """Pairs only up to a distance R: cut abruptly, or brought to zero in one of four ways.

    In units of q₁q₂, the Coulomb term within R is

        atom            1/r
        group           1/r, for all pairs of two residues whose closest atoms are within R
        shifted         1/r − 1/R + (r − R)/R², so that the force too is zero at R
        switched        S(r)/r, with S going smoothly from 1 to 0 over the last `width`
        reaction-field  1/r + k r² − c, k = (ε − 1)/((2ε + 1) R³), c = 1/R + k R²
        wolf            erfc(αr)/r − erfc(αR)/R, with its self term and that of the excluded pairs

    "group", "shifted" and "switched" treat the Lennard-Jones term alike, and drop any tail correction; the
    others cut it at R and keep the model's switching function and tail. Scaled 1-4 pairs are never cut.
    The first two conserve no energy, heat the system, and with charges give no pressure. All distort the
    structure and the dielectric response of a polar liquid, "switched" with a narrow width most: use `ewald`
    for results. "group" runs on the CPU, and takes a time that grows with the square of the residues.

    With `inner` the sum is split smoothly into a near and a far part that add up to the same, and `respa`
    puts the far one on its slowest level: the twin-range method.
    """

    name = "cutoff"
    title = "a cutoff"
    always_stated = ("scheme",)
    replaces_nonbonded = True
    example: ClassVar[dict[str, Any]] = {"radius": "0.55 nm"}
    reference = (
        "Komeiji, section 6.2.3; Barker and Watts, Mol. Phys. 26, 789 (1973); "
        "Wolf, Keblinski, Phillpot and Eggebrecht, J. Chem. Phys. 110, 8254 (1999)"
    )

    scheme: Literal["atom", "group", "shifted", "switched", "reaction-field", "wolf"] = "reaction-field"
    """How the sum ends."""
    radius: Annotated[Length, Field(gt=0)] | None = None
    """The cutoff R; the model's own unless given."""
    width: Length = Field(0.2, gt=0)
    """The stretch over which "switched" goes to zero, and over which the near part does before `inner`."""
    dielectric: float = Field(78.3, ge=1)
    """The dielectric constant ε beyond R, for "reaction-field"."""
    alpha: Annotated[InverseLength, Field(ge=0)] = 2.0
    """The damping α, for "wolf"."""
    inner: Annotated[Length, Field(gt=0)] | None = None
    """Where the near part of a twin range ends."""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        changed = {
            key for key, field in type(self).model_fields.items() if getattr(self, key) != field.default
        }
        for key, scheme in _OWN_KEYS.items():
            if key in changed and self.scheme != scheme:
                raise InputError(f"{key} belongs to the scheme {scheme!r}; choose that, or leave it out")
        if "width" in changed and self.scheme != "switched" and self.inner is None:
            raise InputError("width belongs to the scheme 'switched' and to a twin range; leave it out")
        return self

    def apply(self, model: Model) -> Model:
        nonbonded = Nonbonded.taken_from(model)
        radius = self._radius(nonbonded)
        if self.scheme == "reaction-field" and self.inner is None:
            for force in (nonbonded.force, *nonbonded.others):
                nonbonded.cut(force, radius)
            nonbonded.force.setReactionFieldDielectric(self.dielectric)
            nonbonded.system.addForce(nonbonded.force)
            return model.replace(system=nonbonded.system)

        if self.scheme in ("group", "shifted"):
            nonbonded.require_plain_lennard_jones(f"the scheme {self.scheme!r}", "use 'switched' or 'wolf'")
        if self.scheme == "group":
            self._add_groups(nonbonded, model, radius)
        if self.scheme != "group" or self.inner:
            self._add_atoms(nonbonded, radius)
        if self.scheme == "wolf":
            self._add_wolfs_corrections(nonbonded, radius)
        if self.scheme in ("atom", "group") and nonbonded.pairs.charges.any():
            nonbonded.add("coulomb" if self.scheme == "atom" else "pairs", flagged(DISCONTINUOUS_CUTOFF))
        nonbonded.add_exceptions()
        return model.replace(system=nonbonded.system)

    def _radius(self, nonbonded: Nonbonded) -> float:
        if (radius := self.radius or nonbonded.cutoff) is None:
            raise InputError("the model has no cutoff of its own; give a radius, such as '1.2 nm'")
        nonbonded.check_range(radius)
        if self.scheme == "switched" and self.width >= radius:
            raise InputError(f"the width must be less than the radius of {radius:g} nm")
        if self.inner and not self.width < self.inner < radius:
            raise InputError(
                f"inner must lie between the width of {self.width:g} nm and the radius of {radius:g} nm"
            )
        return radius

    def _coulomb(self, radius: float) -> str:
        k = (self.dielectric - 1) / (2 * self.dielectric + 1) / radius**3
        return {
            "shifted": f"1/r - {1 / radius} + (r - {radius})/{radius**2}",
            "reaction-field": f"1/r + {k}*r^2 - {1 / radius + k * radius**2}",
            "wolf": f"erfc({self.alpha}*r)/r - {math.erfc(self.alpha * radius) / radius}",
        }.get(self.scheme, "1/r")

    def _add_atoms(self, nonbonded: Nonbonded, radius: float) -> None:
        energy = LENNARD_JONES
        if self.scheme == "shifted":
            s = f"(sigma/{radius})^6"
            energy += f" - 4*epsilon*{s}*({s} - 1 - (r/{radius} - 1)*(12*{s} - 6))"
        terms = [("coulomb", nonbonded.coulomb(self._coulomb(radius)))]
        if nonbonded.pairs.epsilon.any():
            terms.append(("lennard-jones", nonbonded.lennard_jones(energy)))
        terms += [(other.getName(), openmm.XmlSerializer.clone(other)) for other in nonbonded.others]
        remove_forces(nonbonded.system, openmm.CustomNonbondedForce)
        for name, force in terms:
            if self.scheme in ("group", "shifted", "switched"):
                force.setUseLongRangeCorrection(False)
                force.setUseSwitchingFunction(False)
            nonbonded.cut(force, radius)
            if self.scheme == "switched":
                force.setUseSwitchingFunction(True)
                force.setSwitchingDistance(radius - self.width)
            if self.inner:
                force, far = self._split(force, self.inner)
                if self.scheme != "group":
                    nonbonded.add(LONG_RANGE, far)
            nonbonded.add(name, force)

    def _split(self, whole: openmm.CustomNonbondedForce, inner: float) -> list[openmm.CustomNonbondedForce]:
        if whole.getUseSwitchingFunction() and whole.getSwitchingDistance()._value < inner - 1e-9:
            raise InputError("inner must lie before the stretch over which the sum is switched off")
        near, far = openmm.XmlSerializer.clone(whole), whole
        near.setUseLongRangeCorrection(False)
        near.setUseSwitchingFunction(True)
        near.setSwitchingDistance(inner - self.width)
        near.setCutoffDistance(inner)
        energy, _, definitions = whole.getEnergyFunction().partition(";")
        fraction = f"twin = max(0, min(1, (r - {inner - self.width})/{self.width}))"
        far.setEnergyFunction(f"twin^3*(10 - 15*twin + 6*twin^2)*({energy}); {fraction};{definitions}")
        far.setForceGroup(1)  # a GPU takes only one cutoff in each group
        return [near, far]

    def _add_groups(self, nonbonded: Nonbonded, model: Model, radius: float) -> None:
        from mdfund_plugins.forces.group_sum import GroupCutoff  # numba is slow to import

        groups = [[atom.index for atom in residue.atoms()] for residue in model.topology.residues()]
        split = (self.inner - self.width, self.inner) if self.inner else (0.0, 0.0)
        kernel = GroupCutoff(nonbonded.pairs, list(filter(None, groups)), radius, split)
        nonbonded.add(LONG_RANGE if self.inner else "pairs", kernel.force(nonbonded.box is not None))

    def _add_wolfs_corrections(self, nonbonded: Nonbonded, radius: float) -> None:
        shift = math.erfc(self.alpha * radius) / radius
        nonbonded.add_exclusions(f"-erf({self.alpha}*r)/r - {shift}")
        own = f"{-COULOMB * (shift / 2 + self.alpha / math.pi**0.5)}*q^2"
        nonbonded.add("coulomb-self", nonbonded.over_charges(own))
