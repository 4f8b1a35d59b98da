"""The protocol that `mdfund run STRUCTURE` uses."""

from typing import Any, Literal

from pydantic import Field

from mdfund.contracts import Force, Model, Stage
from mdfund.dynamics.freedom import holds_momentum
from mdfund.errors import InputError, located
from mdfund.model.selection import is_solvent
from mdfund.model.shapes import noted_wall
from mdfund.model.three_site import FLEXIBLE
from mdfund.registry import build
from mdfund.units import Pressure, Temperature, Time
from mdfund_plugins import HydrogenMass, Langevin, PositionRestraint
from mdfund_plugins.forces.wall import Wall
from mdfund_protocols.protocol import StagedProtocol
from mdfund_protocols.stages.equilibrate import Equilibrate
from mdfund_protocols.stages.heat import Heat
from mdfund_protocols.stages.minimize import Minimize
from mdfund_protocols.stages.produce import Produce
from mdfund_protocols.stages.quench import Quench


class Standard(StagedProtocol):
    """Steepest descent, quench, restrained heating, equilibration and production: the book's protocol.

    The solute's heavy atoms are restrained with 1 kcal/mol/Å² while it is heated at constant volume.
    Equilibration is free and at constant pressure, until the density is flat. Production uses a
    Nosé-Hoover chain and the Monte Carlo barostat. A model without a box has no barostat, and its
    rotation is removed unless a force acts from outside. A droplet, cap or shell gets the harmonic wall
    that its notes give, unless `forces` has a wall. The flexible water models get steps of 0.5 fs.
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
    """The preset "fast" takes steps of 4 fs, with hydrogen masses of 3 Da and Langevin dynamics."""

    def stages(self, model: Model) -> list[Stage]:
        has_solute = not all(map(is_solvent, model.topology.residues()))
        pressure = self.pressure if model.box is not None or "pressure" in self.model_fields_set else None
        restraint = (PositionRestraint(),) if has_solute else ()
        fast = self.preset == "fast"
        wall = self._wall(model)
        forces, timestep = ((*wall, HydrogenMass()), 0.004) if fast else (wall, 0.002)
        if any(f"with {name} water" in note for name in FLEXIBLE for note in model.notes):
            if fast:
                raise InputError("preset: 'fast' needs rigid water; choose another water model or preset")
            timestep = 0.0005
        production: dict[str, Any] = {}
        if fast:
            # At 4 fs, a thermostat that reads velocities on the step would run water about 8 K too hot.
            production["thermostat"] = Langevin()
        elif model.box is None and _is_isolated(model, self.forces + wall):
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
            Equilibrate(
                duration=self.equilibrate_duration, pressure=pressure, timestep=timestep, forces=forces
            ),
            Produce(
                duration=self.duration, pressure=pressure, timestep=timestep, forces=forces, **production
            ),
        ]

    def _wall(self, model: Model) -> tuple[Force, ...]:
        noted, given = noted_wall(model.notes), any(isinstance(force, Wall) for force in self.forces)
        if (noted or given) and "pressure" in self.model_fields_set:
            raise InputError(
                "pressure: a wall cannot go with a barostat or a box; leave the pressure out, "
                "or use solvent = 'explicit' and no wall"
            )
        return (build("force", noted),) if noted and not given else ()


def _is_isolated(model: Model, forces: tuple[Force, ...]) -> bool:
    for force in forces:
        with located(force.name):
            model = force.apply(model)
    return holds_momentum(model.system)
