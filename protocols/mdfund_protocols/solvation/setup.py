"""The models, times and runs of one calculation of a free energy of solvation."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scipy.spatial.distance import pdist

import mdfund
from mdfund.base import Progress
from mdfund.contracts import Force, InputError, Model, Stage, error_context
from mdfund.model import Pairs
from mdfund.run import Workspace, whole_steps
from mdfund.store import read_model, write_model
from mdfund_plugins import Confinement, HydrogenMass, Langevin, SoftCore
from mdfund_plugins.forces.pair_sums.solute_pairs import pair_force, require_neutral_solute
from mdfund_protocols.fields import load_model
from mdfund_protocols.solvation.dissolve import dissolve
from mdfund_protocols.stages.equilibrate import Equilibrate
from mdfund_protocols.stages.minimize import Minimize
from mdfund_protocols.stages.produce import Produce

if TYPE_CHECKING:
    from mdfund_protocols.solvation.base import SolvationProtocol

_WATERS, _WATER_VOLUME, _WATER_CUTOFF = 300, 0.03, 0.9  # molecules, nm³, nm
_ROOM = 0.15  # nm, for the box to shrink and the solute to stretch
_FEWEST_SAMPLES = 20
_HEAVY_FROM = 0.0025  # ps


class SolvationSetup(Workspace):
    """The `solute`, the `solvent`, both as one `solution`, and stages at the method's state and times."""

    settings: "SolvationProtocol"

    def __init__(
        self, settings: "SolvationProtocol", solute: Model, folder: Path, progress: Progress
    ) -> None:
        _check_solute(solute)
        self.solute = solute.replace(velocities=None)
        super().__init__(settings, settings.quantity, self.solute, folder, progress)
        self._choose_times()
        self.heavy_hydrogens = settings.timestep > _HEAVY_FROM and len(self.solute.xyz) > 1
        if self.heavy_hydrogens:
            self.solute = HydrogenMass().apply(self.solute)
        self._made_water = False
        self.solvent = self._solvent().replace(velocities=None)
        with error_context("the solvent"):
            _check_solvent(self.solvent, self.solute)

        first, box = self.solvent.system.getNumParticles(), self.solvent.box._value  # type: ignore[union-attr]
        self.atoms = list(range(first, first + len(self.solute.xyz)))
        """Those of the solute, in the solution."""
        self.confinement, centre = None, box.sum(axis=0) / 2
        if region := settings.region:
            with error_context("region"):
                central = self.solvent.select(region.centre)
            self.confinement = Confinement(**dict(region) | {"centre": central, "atoms": self.atoms})
            centre = region.origin(self.solvent.xyz[central], box.diagonal())
            centre[region.axes[0]] += (region.low + region.high) / 2
        self.solution = dissolve(self.solute, self.solvent, centre, settings.rigid)
        if self.confinement:
            with error_context("region"):
                self.confinement.apply(self.solution)

    def _choose_times(self) -> None:
        duration, step = self.settings.duration, self.settings.timestep
        self.choose(
            step,
            equilibration=min(100, max(1, duration / 5)),
            sample_every=min(0.2, int(duration / step / (2 * _FEWEST_SAMPLES)) * step),
        )
        self.require_samples(duration, _FEWEST_SAMPLES)

    def _solvent(self) -> Model:
        settings, shared = self.settings, self.settings.shared_solvent()
        if settings.solvent is not None:
            with error_context("solvent"):
                return load_model(settings.solvent)
        # Another machine might pack the water differently, so it is made only once.
        for stored in (self.folder / "water", *([shared / "model"] if shared else [])):
            if stored.exists():
                model = read_model(stored)
                if settings.molecules not in (None, count := model.topology.getNumResidues()):
                    raise InputError(f"molecules: {stored} has {count}; give that, or choose another folder")
                return model
        count, self._made_water = settings.molecules or _WATERS, True
        narrowest = _extent(self.solute) + _WATER_CUTOFF + 2 * _ROOM
        while not settings.molecules and (count * _WATER_VOLUME) ** (1 / 3) < narrowest:
            count *= 2
        return mdfund.systems.water_box(count)

    def record(self) -> None:
        super().record()
        if self._made_water:
            write_model(self.solvent, self.folder / "water")
        self.progress.say(
            f"Atoms: {len(self.atoms)} of solute, {self.atoms[0]:,} of solvent. Seed: {self.index.seed}."
        )

    def whole_steps(self, time: float) -> float:
        return whole_steps(time, self.settings.timestep)

    def _dynamics(self, forces: Sequence[Force], friction: float = 1.0) -> dict[str, Any]:
        settings = self.settings
        return {
            "timestep": settings.timestep,
            "temperature": settings.temperature,
            "pressure": None if settings.constant_volume else settings.pressure,
            "thermostat": Langevin(friction=friction),
            "log_pressure": "none",
            "forces": forces,
        }

    def confined(self, *forces: Force) -> list[Force]:
        """Return these forces, and the one that keeps the solute in its region if there is one."""
        return [*forces, *([self.confinement] if self.confinement else [])]

    def equilibrate(self, forces: Sequence[Force] = ()) -> Stage:
        time = self.index.choices["equilibration"]
        return Equilibrate(duration=time, until_flat=False, **self._dynamics(forces, friction=5))

    def sample(self, forces: Sequence[Force] = (), frames: bool = True) -> Stage:
        """Return the production, which logs every sample, and saves it too if `frames` are wanted."""
        every = self.index.choices["sample_every"]
        intervals = {"log_every": every, "save_every": every if frames else None}
        return Produce(duration=self.settings.duration, **intervals, **self._dynamics(forces))

    def grow(self) -> list[Stage]:
        """Return the stages that make room for the solute, by growing it, and equilibrate the solution."""
        absent = SoftCore(atoms=self.atoms, coupling=0)
        growing = absent.replace(coupling=1, grow=True)
        time = self.whole_steps(min(5, max(1, self.index.choices["equilibration"] / 2)))
        return [
            Minimize(steps=50, forces=self.confined(absent)),
            Equilibrate(duration=time, **self._dynamics(self.confined(growing), friction=10)),
            self.equilibrate(self.confined()),
        ]

    def warnings(self) -> Iterator[str]:
        if self.confinement and pair_force(self.solvent.system).getUseDispersionCorrection():
            yield "The tail correction is that of a uniform solvent, and so the same in every region."


def _extent(solute: Model) -> float:
    return float(pdist(solute.xyz).max(initial=0))


def _check_solute(solute: Model) -> None:
    with error_context("the solute"):
        if solute.box is not None or len(solute.molecules) != 1:
            raise InputError("must be one molecule without a box; give any solvent apart, as `solvent`")
        charges = Pairs.of(pair_force(solute.system)).charges
    require_neutral_solute(charges)


def _check_solvent(solvent: Model, solute: Model) -> None:
    if solvent.box is None:
        raise InputError("needs a periodic box")
    force = pair_force(solvent.system)
    if Pairs.of(force).charges.any() and force.getNonbondedMethod() not in (force.PME, force.Ewald):
        raise InputError("has charges, which must be summed by PME or Ewald's method")
    width = solvent.box._value.diagonal().min()
    needed = _extent(solute) + force.getCutoffDistance()._value + _ROOM
    if width < needed:
        raise InputError(
            f"its box is {width:.2f} nm wide, and the solute would touch its own image in any under "
            f"{needed:.2f} nm; use more molecules"
        )
