"""The protocol that `mdfund run STRUCTURE` uses."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from openmm import app
from pydantic import Field

from mdfund.base import Progress, build
from mdfund.contracts import Force, InputError, Model, Stage
from mdfund.dynamics import apply_forces, holds_momentum
from mdfund.model import bonded_pairs, constraints, is_solvent
from mdfund.run import StagedProtocol
from mdfund.store import StageRecord
from mdfund.units import Pressure, Temperature, Time
from mdfund_plugins import HydrogenMass, Langevin, MonteCarlo, PositionRestraint
from mdfund_plugins.forces.wall import Wall
from mdfund_protocols.stages.bilayer import bilayer_normal
from mdfund_protocols.stages.equilibrate import Equilibrate
from mdfund_protocols.stages.heat import Heat
from mdfund_protocols.stages.minimize import Minimize
from mdfund_protocols.stages.produce import Produce
from mdfund_protocols.stages.quench import Quench

_TIMESTEPS = {"standard": 0.002, "fast": 0.004}
_FLEXIBLE_TIMESTEP = 0.0005
_FAST_INTERVAL = 100  # steps between the barostat's attempts, each of which costs two steps


class Standard(StagedProtocol):
    """Steepest descent, quench, restrained heating, equilibration and production: the book's protocol.

    The solute's heavy atoms are restrained with 1 kcal/mol/Å² while it is heated at constant volume.
    Equilibration is free and at constant pressure, until the density is flat. Production uses a
    Nosé-Hoover chain and the Monte Carlo barostat. A model without a box has no barostat, and its
    rotation is removed unless a force acts from outside. A droplet, cap or shell gets the harmonic wall
    of its provenance, unless `forces` has a wall; other water without a box draws a warning. Flexible
    water gets steps of 0.5 fs. A bilayer in the xy plane gets the barostat's membrane scaling.
    """

    name = "standard"
    ensemble = "isothermal-isobaric (NPT); canonical without a box"
    reference = "Komeiji, chapter 11"

    duration: Time = Field(10_000.0, gt=0)
    """Length of production."""
    heat_duration: Time = Field(100.0, gt=0)
    """Length of the heating ramp."""
    equilibrate_duration: Time = Field(1000.0, gt=0)
    """Upper limit of equilibration."""
    temperature: Temperature = Field(300.0, gt=0)
    """Temperature at the end of heating and from then on."""
    pressure: Pressure = 1.0
    """Pressure of equilibration and production."""
    preset: Literal["standard", "fast"] = "standard"
    """The preset "fast" has 4 fs steps, hydrogens of 3 Da, Langevin dynamics and fewer moves of the box."""
    timestep: Annotated[Time, Field(gt=0)] | None = None
    """Length of one step, in place of the 2 fs, 4 fs or 0.5 fs that the preset and the water ask for."""
    scaling: Literal["auto", "isotropic", "anisotropic", "membrane"] = "auto"
    """How the barostat scales the box. "auto" is "isotropic", but "membrane" for a bilayer."""

    _recorded_wall: Wall | None = None
    _began_isotropic: bool = False
    _began_with_frequent_moves: bool = False

    def resolve(self, model: Model, recorded: Sequence[StageRecord]) -> Self:
        """A run goes on with the step, barostat and wall that it began with, where these differ today."""
        began_with = {record.facts.dynamics.timestep for record in recorded if record.facts.dynamics}
        usual = _TIMESTEPS[self.preset]
        # Flexible water once went unnoticed, and the wall once came with the notes of any model.
        resolved = (
            self.replace(timestep=usual)
            if self.timestep is None and usual in began_with
            else self.model_copy()
        )
        barostats = [record.settings.get("barostat", {}) for record in recorded]
        resolved._began_isotropic = any(barostat.get("scaling") == "isotropic" for barostat in barostats)
        resolved._began_with_frequent_moves = bool(barostats) and all(
            barostat.get("interval") != _FAST_INTERVAL for barostat in barostats
        )
        if model.box is not None or model.provenance.wall or self._has_wall:
            return resolved
        if wall := _added_wall(recorded, len(self.forces)):
            resolved._recorded_wall = wall
        elif any(_waters(model)):
            Progress().warn(
                "the model has water, but no box and no wall, so the water can evaporate; put a "
                "harmonic-wall in `forces`. To change a droplet and keep its wall, use the model's `replace`"
            )
        return resolved

    def remarks(self, model: Model) -> list[str]:
        if self.scaling != "auto" or self._scaling(model) is None:
            return []
        return [
            "The model has a bilayer in the xy plane, so the barostat scales its area and its height apart; "
            'scaling = "isotropic" would overrule that.'
        ]

    def _scaling(self, model: Model) -> str | None:
        """Return None to leave the barostat as it is by default."""
        if self.scaling != "auto":
            return self.scaling
        return "membrane" if not self._began_isotropic and bilayer_normal(model) == "z" else None

    def stages(self, model: Model) -> list[Stage]:
        has_solute = not all(map(is_solvent, model.topology.residues()))
        pressure = self.pressure if model.box is not None or "pressure" in self.model_fields_set else None
        restraint = (PositionRestraint(),) if has_solute else ()
        fast = self.preset == "fast"
        wall = self._wall(model)
        forces, timestep = (*wall, HydrogenMass()) if fast else wall, self._timestep(model)
        free: dict[str, Any] = {"pressure": pressure, "timestep": timestep, "forces": forces}
        if scaling := self._scaling(model):
            free["barostat"] = MonteCarlo(scaling=scaling)
        production: dict[str, Any] = {}
        if fast:
            # At 4 fs, a thermostat that reads velocities on the step would run water about 8 K too hot.
            production["thermostat"] = Langevin()
            if pressure is not None and not self._began_with_frequent_moves:
                production["barostat"] = free.get("barostat", MonteCarlo()).replace(interval=_FAST_INTERVAL)
        elif model.box is None and holds_momentum(apply_forces(self.forces + wall, model).system):
            production["remove_motion"] = "rotation"
        return [
            Minimize(forces=wall),
            Quench(forces=forces, timestep=min(timestep, Quench().timestep)),
            Heat(
                temperature=self.temperature,
                duration=self.heat_duration,
                timestep=timestep,
                forces=forces + restraint,
            ),
            Equilibrate(duration=self.equilibrate_duration, **free),
            Produce(duration=self.duration, **free | production),
        ]

    def _timestep(self, model: Model) -> float:
        if self.timestep:
            return self.timestep
        if not _has_flexible_water(model):
            return _TIMESTEPS[self.preset]
        if self.preset == "fast":
            raise InputError("preset: 'fast' needs rigid water; choose another water model or preset")
        return _FLEXIBLE_TIMESTEP

    @property
    def _has_wall(self) -> bool:
        return any(isinstance(force, Wall) for force in self.forces)

    def _wall(self, model: Model) -> tuple[Force, ...]:
        wall = model.provenance.wall or self._recorded_wall
        if (wall or self._has_wall) and "pressure" in self.model_fields_set:
            raise InputError(
                "pressure: a wall cannot go with a barostat or a box; leave the pressure out, "
                "or use solvent = 'explicit' and no wall"
            )
        return (build("force", wall),) if wall and not self._has_wall else ()


def _added_wall(recorded: Sequence[StageRecord], own_forces: int) -> Wall | None:
    """Return the wall that a run's first stage had after the protocol's own forces."""
    added = recorded[0].settings.get("forces", [])[own_forces:] if recorded else []
    with suppress(InputError):  # a force from a script cannot be rebuilt
        if added and isinstance(force := build("force", added[0]), Wall):
            return force
    return None


def _has_flexible_water(model: Model) -> bool:
    rigid = set(map(frozenset, constraints(model.system)))
    return any(not bonds <= rigid for bonds in _waters(model))


def _waters(model: Model) -> Iterator[set[frozenset[int]]]:
    """Yield the O-H bonds of each water, which is known not by its name but by its three atoms."""
    elements = [atom.element for atom in model.topology.atoms()]
    bonded: defaultdict[int, set[int]] = defaultdict(set)
    for first, second in bonded_pairs(model.topology, model.system):
        bonded[first] |= {first, second}
        bonded[second] |= {first, second}
    residues = [{atom.index for atom in residue.atoms()} for residue in model.topology.residues()]
    for group in [*bonded.values(), *residues]:
        oxygens = [atom for atom in group if elements[atom] is app.element.oxygen]
        hydrogens = [atom for atom in group if elements[atom] and elements[atom].atomic_number == 1]
        real = sum(elements[atom] is not None for atom in group)
        if (len(oxygens), len(hydrogens), real) == (1, 2, 3):
            yield {frozenset((oxygens[0], atom)) for atom in hydrogens}
