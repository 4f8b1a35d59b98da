from typing import Any, ClassVar, Literal, Self

import numpy as np
import openmm
from pydantic import Field, model_validator

from mdfund.contracts import FIXED_BOX, Force, InputError, Model, Selection, Settings, error_context
from mdfund.model import is_triclinic
from mdfund.units import KB, Array, ForceConstant, Length
from mdfund_plugins.forces.base.flags import flagged


class Region(Settings):
    """A layer of a slab, or a shell of a sphere, measured from the centre of some atoms.

    That centre is the circular mean of their coordinates, so it does not depend on how they are wrapped.
    """

    centre: Selection
    """The atoms of the slab, the membrane or the micelle."""
    along: Literal["x", "y", "z", "radius"] = "z"
    """The normal of the slab, along which distances have a sign, or "radius"."""
    low: Length
    """Where the region begins."""
    high: Length
    """Where it ends."""
    k: ForceConstant = Field(5000.0, gt=0)
    """The stiffness of its walls."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.low >= self.high or (self.along == "radius" and self.low < 0):
            raise InputError("low must be less than high, and a radius cannot be negative")
        return self

    @property
    def axes(self) -> list[int]:
        return [0, 1, 2] if self.along == "radius" else ["xyz".index(self.along)]

    def origin(self, xyz: Array, edges: Array) -> Array:
        """Return the centre of the atoms at `xyz`."""
        return np.asarray(np.angle(np.exp(2j * np.pi * xyz / edges).sum(axis=0)) * edges / (2 * np.pi))

    def draw(self, count: int, edges: Array, temperature: float, rng: np.random.Generator) -> Array:
        """Return places, from the origin, with the density that the walls alone would give."""
        blur = 5 * np.sqrt(KB * temperature / (2 * self.k))
        grid = np.linspace(
            max(self.low - blur, 0 if self.along == "radius" else -np.inf), self.high + blur, 2000
        )
        beyond = np.maximum(0, np.maximum(self.low - grid, grid - self.high))
        density = np.exp(-self.k * beyond**2 / (KB * temperature)) * grid ** (len(self.axes) - 1)
        distance = np.interp(rng.random(count), np.cumsum(density) / density.sum(), grid)
        if self.along == "radius":
            directions = rng.normal(size=(count, 3))
            return np.asarray(directions * (distance / np.linalg.norm(directions, axis=1))[:, None])
        places = rng.random((count, 3)) * edges
        places[:, self.axes[0]] = distance
        return places


class Confinement(Force, Region):
    """Keeps the middle of some atoms in a layer of a slab, or in a shell of a sphere.

        U = k max(0, low − d, d − high)²

    d is the distance from the centre of the slab or sphere, which is the circular mean of its atoms and so
    does not depend on how they are wrapped. It needs a rectangular box of constant volume.

    A circular mean is no centre of mass, and OpenMM joins its sums on the host. So a GPU waits for three
    numbers in every step of a slab, and for nine of a sphere, and does not reach its usual speed.
    """

    name = "confinement"
    title = "a confinement"
    always_stated = ("atoms",)
    example: ClassVar[dict[str, Any]] = {"centre": "resid 2 to 4", "low": "0.45 nm", "high": "0.5 nm"}
    reference = "Matubayasi, Liang and Nakahara, J. Chem. Phys. 124, 154908 (2006)"

    atoms: Selection = "solute"
    """The atoms that are confined: one molecule, or part of one."""

    def accuracy(self) -> float:
        return 1e-5

    def apply(self, model: Model) -> Model:
        if model.box is None or is_triclinic(model.box._value):
            raise InputError("a region needs a rectangular periodic box")
        edges = model.box._value.diagonal()
        if (self.high if self.along == "radius" else (self.high - self.low) / 2) > edges[self.axes].min() / 2:
            raise InputError("the region does not fit into the box; check low and high, and their unit")
        with error_context("centre"):
            central = model.select(self.centre)
        order = np.abs(np.exp(2j * np.pi * model.xyz[central] / edges).mean(axis=0))
        if order[self.axes].min() < 0.1:
            raise InputError(
                "centre: these atoms fill the box evenly, so they have none; select the slab's own"
            )
        with error_context("atoms"):
            atoms = model.select(self.atoms)

        middle, half = (self.low + self.high) / 2, (self.high - self.low) / 2
        offset = 0.0 if self.along == "radius" else middle
        definitions, variables = [], {}
        for axis, edge in (("xyz"[index], edges[index]) for index in self.axes):
            wave = 2 * np.pi / edge
            definitions += [
                f"d{axis} = raw{axis} - {edge}*floor(raw{axis}/{edge} + 0.5)",
                f"raw{axis} = own{axis} - atan2(sin{axis}, cos{axis})/{wave} - {offset}",
            ]
            variables[f"own{axis}"] = _sum(f"{axis}/{len(atoms)}", atoms)
            variables |= {f"{part}{axis}": _sum(f"{part}({wave}*{axis})", central) for part in ("sin", "cos")}
        off = f"sqrt(dx^2 + dy^2 + dz^2) - {middle}" if self.along == "radius" else f"d{self.along}"
        force = openmm.CustomCVForce("; ".join([f"{self.k}*max(0, abs({off}) - {half})^2", *definitions]))
        for name, variable in variables.items():
            force.addCollectiveVariable(name, variable)
        force.setName(self.name)
        system = model.copy_system()
        system.addForce(flagged(FIXED_BOX, force))
        return model.replace(system=system)


def _sum(term: str, atoms: list[int]) -> openmm.CustomExternalForce:
    force = openmm.CustomExternalForce(term)
    for atom in atoms:
        force.addParticle(atom)
    return force
