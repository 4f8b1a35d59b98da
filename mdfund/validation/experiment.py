"""The simulations behind the tests."""

from functools import cached_property
from typing import Any

import numpy as np
import openmm

from mdfund.base.units import Array
from mdfund.dynamics.assembly import bare_system
from mdfund.dynamics.compose import DynamicsSettings
from mdfund.dynamics.contracts import Piston
from mdfund.dynamics.dynamics import Dynamics, derive_seed
from mdfund.dynamics.freedom import degrees_of_freedom
from mdfund.dynamics.motion import count_rotations
from mdfund.dynamics.platform import Platform
from mdfund.model.model import Model
from mdfund.validation.statistics import independent
from mdfund.validation.systems import Case

TEMPERATURE = 300.0
_SAMPLE_EVERY = 20  # steps
_STEPS, _INDEPENDENT_SAMPLES, _MOST_ROUNDS = 30_000, 150, 15
_MOST_BAROSTAT_ROUNDS = 75  # the volume takes far longer to forget than the temperature


class Experiment:
    """One method on one system."""

    def __init__(self, case: Case, settings: dict[str, Any], length: float, seed: int) -> None:
        self.case, self._seed = case, seed
        self.steps, self.wanted = round(length * _STEPS), length * _INDEPENDENT_SAMPLES
        given = DynamicsSettings(**{"timestep": case.timestep, "temperature": TEMPERATURE} | settings)
        self.method = given.with_intervals({})  # as a stage would run it
        rotations = count_rotations(case.model.masses, case.model.xyz) * (
            self.method.remove_motion == "rotation"
        )
        # Counted here, not asked of the integrator, which is what is on trial.
        thermostat, system = self.method.thermostat, self.start(case.model).system
        self.dof = degrees_of_freedom(system, rotations) - thermostat.frozen_dof * self._baths()

    def start(self, model: Model, stream: int = 0, **changes: Any) -> Dynamics:
        return Dynamics(
            model, self.method.replace(**changes), Platform("Reference"), derive_seed(self._seed, stream)
        )

    @cached_property
    def equilibrated(self) -> Model:
        """A state near equilibrium that owes nothing to the method on trial."""
        thermostat = (
            "bussi" if self.method.remove_motion == "rotation" else {"type": "langevin", "friction": 5.0}
        )
        barostat = {"type": "monte-carlo", "interval": 2} if self.method.barostat.holds_pressure else "none"
        dynamics = self.start(
            self.case.model, 1, integrator="velocity-verlet", thermostat=thermostat, barostat=barostat
        )
        dynamics.step(2000)
        dynamics.synchronize()
        box = dynamics.context.getState().getPeriodicBoxVectors() if self.case.model.box is not None else None
        state = self.case.model.replace(
            system=dynamics.system, positions=dynamics.positions(), velocities=dynamics.velocities(), box=box
        )
        return state.replace(system=bare_system(state))

    @cached_property
    def samples(self) -> dict[str, Array]:
        """The series at the method's own state."""
        return self.sample(2)

    def sample(self, stream: int, **changes: Any) -> dict[str, Array]:
        """Return series of two energies, the volume and the pressure. A slow method runs longer."""
        dynamics, rows = self.start(self.equilibrated, stream, **changes), []
        dynamics.step(self.steps // 5)
        for _ in range(_MOST_BAROSTAT_ROUNDS if self.method.barostat.holds_pressure else _MOST_ROUNDS):
            for _ in range(self.steps // _SAMPLE_EVERY):
                dynamics.step(_SAMPLE_EVERY)
                row = _observe(dynamics)
                kinetic = dynamics.masses @ np.square(dynamics.velocities()).sum(axis=1) / 2
                rows.append(
                    (
                        kinetic,
                        row["potential_kJ_mol"],
                        row.get("volume_nm3", 0.0),
                        dynamics.pressure() if self.method.barostat.holds_pressure else 0.0,
                    )
                )
            columns = np.array(rows).T
            if min(len(independent(column)) for column in columns) >= self.wanted:
                break
        return dict(zip(("kinetic_energy", "potential_energy", "volume", "pressure"), columns, strict=True))

    def energy_error(self, divisor: int) -> float | None:
        """Return the rms change of the conserved energy between fixed times, with the step divided."""
        timestep = self.method.timestep / divisor
        dynamics = self.start(self.equilibrated, 3, timestep=timestep, constraint_tolerance=1e-10)
        if "conserved_kJ_mol" not in dynamics.observe():
            return None
        # With a barostat, 60 samples leave the order uncertain by over 0.2, which is half of what fails.
        energies, fewest = [], 110 if self.method.barostat.holds_pressure else 60
        for _ in range(max(fewest, self.steps // 400)):
            dynamics.step(self._cycle(_SAMPLE_EVERY) * divisor)
            energies.append(_observe(dynamics)["conserved_kJ_mol"])
        return float(np.sqrt(np.mean(np.diff(energies) ** 2)))

    def is_stochastic(self) -> bool:
        ends = []
        for stream in (4, 5):
            dynamics = self.start(self.equilibrated, stream)
            dynamics.step(1000)  # long enough for rare collisions to show
            ends.append(dynamics.positions())
        return not np.array_equal(ends[0], ends[1])

    def reversal_error(self) -> float:
        """Go forward, flip every momentum, go as far again, and return the miss over the distance gone."""
        dynamics = self.start(self.equilibrated, 6, constraint_tolerance=1e-12)
        dynamics.step(self._cycle(100))  # sets the baths in motion

        def leg() -> Array:
            if isinstance(self.method.barostat, Piston):
                dynamics.move_box()  # a leg ends with a move, so it must begin with one
            dynamics.step(self._cycle(40))
            return dynamics.positions()

        first, turn = dynamics.positions(), leg()
        dynamics.context.setVelocities(-dynamics.velocities())
        for name in getattr(dynamics.integrator, "odd", ()):
            dynamics.integrator.setGlobalVariableByName(
                name, -dynamics.integrator.getGlobalVariableByName(name)
            )
        return float(np.linalg.norm(leg() - first) / np.linalg.norm(turn - first))

    def _cycle(self, least: int) -> int:
        """The fewest steps, from `least` on, that hold whole periods of the thermostat and the barostat."""
        period = int(np.lcm(self.method.thermostat.period(), self.method.barostat.period()))
        return -(-least // period) * period

    def _baths(self) -> int:
        selected = {
            atom for group in self.method.thermostat.selections() for atom in self.case.model.select(group)
        }
        others = set(np.flatnonzero(self.case.model.masses).tolist()) - selected
        return len(self.method.thermostat.selections()) + bool(others)


def _observe(dynamics: Dynamics) -> dict[str, float]:
    row = dynamics.observe()
    if not row["temperature_K"] < 100 * TEMPERATURE:
        raise openmm.OpenMMException("the temperature ran away")
    return row
