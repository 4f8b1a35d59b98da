import math
from typing import Annotated, Any

import openmm
from pydantic import Field, field_validator

from mdfund.contracts import LONG_RANGE, InputError, Moves, Scheme, unknown
from mdfund_plugins.bonded_forces import BONDED_FORCES

_MOST_INNER_STEPS = 256  # each is written out in the integrator


class Respa(Scheme):
    """Multiple time steps: slow forces kick seldom, around many Verlet steps with the fast ones.

        kick_slow(h/2);   n × [ a step of h/n with the faster levels ];   kick_slow(h/2)

    It is second order, reversible and symplectic. The time step is that of the slowest level. Level 0
    has bonded terms and restraints, level 1 all other forces in real space (a CustomCVForce too), and the
    last level the reciprocal Ewald sum or the far part of a twin range, whose near part is on level 0 if
    there are only two. The book's 4, 2 and 0.25 fs are a time step of 4 fs with the default substeps. A time
    step near half the fastest period, 4.5 fs with free O-H bonds, resonates and heats.
    """

    name = "respa"
    title = "RESPA"
    ensemble = "NVE on its own; otherwise that of the thermostat and barostat"
    reference = (
        "Komeiji, section 3.11 and appendix 3A4; Tuckerman, Berne and Martyna, J. Chem. Phys. 97, 1990 (1992)"
    )
    replaces = (openmm.MTSIntegrator, openmm.MTSLangevinIntegrator)

    substeps: tuple[Annotated[int, Field(ge=1)], ...] = Field((2, 8), min_length=1, max_length=2)
    """Into how many steps each level divides the one above, slowest first: one number gives two levels."""
    levels: dict[str, Annotated[int, Field(ge=0)]] = Field(default_factory=dict)
    """Other levels for forces, by OpenMM's name for them or as "reciprocal": { PeriodicTorsionForce = 1 }."""

    @field_validator("substeps", mode="before")
    @classmethod
    def _allow_one(cls, substeps: Any) -> Any:
        return [substeps] if isinstance(substeps, int) else substeps

    def inner_steps(self) -> int:
        return math.prod(self.substeps)

    def slow_on_gpu(self) -> str:
        return "launches many small kernels for its inner steps"

    def assign_groups(self, system: openmm.System) -> None:
        slowest = len(self.substeps)
        if self.inner_steps() > _MOST_INNER_STEPS:
            raise InputError(f"respa: the substeps make more than {_MOST_INNER_STEPS} inner steps; use fewer")
        names = {"reciprocal", *(force.getName() for force in system.getForces())}
        for name, level in self.levels.items():
            if name not in names:
                raise InputError(f"respa: {unknown('force', name, names)}")
            if level > slowest:
                raise InputError(f"respa: the levels are 0 to {slowest}, but {name} is given {level}")
        near = 0 if LONG_RANGE in names and slowest == 1 else 1
        for force in system.getForces():
            usual = (
                slowest if force.getName() == LONG_RANGE else 0 if isinstance(force, BONDED_FORCES) else near
            )
            force.setForceGroup(self.levels.get(force.getName(), usual))
            if isinstance(force, openmm.NonbondedForce):
                force.setReciprocalSpaceForceGroup(self.levels.get("reciprocal", slowest))

    def write(self, moves: Moves) -> None:
        # OpenMM carries only one force over to the next step, and reads only one in a pass. Copies do better.
        with moves.step.when("undisturbed = 0"):
            for level in range(1, len(self.substeps) + 1):
                moves.step.assign(moves.step.scratch(f"slow{level}"), f"f{level}")
        self._nest(moves, self.substeps, 1)

    def _nest(self, moves: Moves, substeps: tuple[int, ...], parts: int) -> None:
        level, half = len(substeps), f"dt/{2 * parts}"
        force = f"slow{level}" if level else "f0"
        moves.kick(half, force)
        if level:
            for _ in range(substeps[0]):
                self._nest(moves, substeps[1:], parts * substeps[0])
            moves.step.assign(force, f"f{level}")
        else:
            moves.drift(f"dt/{parts}")
        moves.kick(half, force)
