"""Checks every installed method on one platform against Reference, and times it there."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import openmm

from mdfund.base.errors import InputError, format_error, unknown
from mdfund.base.plugin import Plugin
from mdfund.base.progress import Progress
from mdfund.base.registry import canonical, entries, plugin
from mdfund.dynamics import assembly
from mdfund.dynamics.compose import DynamicsSettings
from mdfund.dynamics.contracts import Force
from mdfund.dynamics.devices import opencl_gpus
from mdfund.dynamics.dynamics import Dynamics
from mdfund.dynamics.forces import apply_forces
from mdfund.dynamics.minimize import Minimizer, minimize
from mdfund.dynamics.platform import Hardware, Platform
from mdfund.dynamics.surface import Surface
from mdfund.model.model import Model
from mdfund.model.system import forces_of
from mdfund.validation import agreement
from mdfund.validation.experiment import TEMPERATURE
from mdfund.validation.systems import force_models, peptide_in_water
from mdfund.validation.verdict import Report, Verdict

_KINDS = ("integrator", "thermostat", "barostat", "force", "minimizer")
_REFERENCE = Platform("Reference")
_ATOMS_ON_A_GPU, _MINIMIZER_STEPS = 24_000, 10


def check_platform(
    name: str = "auto",
    *,
    precision: str = "auto",
    methods: Iterable[str | Plugin] = _KINDS,
    atoms: int | None = None,
    seed: int = 1,
    on_verdict: Callable[[Verdict], None] = lambda verdict: None,
) -> Report:
    """Check that methods agree with Reference on a platform, and time each beside a stock OpenMM script.

    `methods` are kinds such as "thermostat", names such as "bussi", or instances; by default all that are
    installed. They are timed on about so many `atoms`: 24,000 on a GPU, and else the 300 that are compared.
    The verdicts are named like "thermostat bussi", and the first, "platform", tells of the device.
    """
    chosen = dict(_chosen([methods] if isinstance(methods, str | Plugin) else methods))
    if atoms is not None and not 1000 <= atoms <= 1_000_000:
        raise InputError(f"atoms must be from 1,000 to 1,000,000, not {atoms}")
    platform = Hardware(platform=name, precision=precision).choose()
    platform.announce(Progress(quiet=True))
    bench, verdicts = _Bench(platform, atoms, seed), {"platform": Verdict("platform", True, str(platform))}
    on_verdict(verdicts["platform"])
    for title, method in chosen.items():
        try:
            verdicts[title] = Verdict(title, *bench.check(method))
        except Exception as error:  # whatever one plugin does, the others are still to be checked
            verdicts[title] = Verdict(title, False, format_error(error))
        on_verdict(verdicts[title])
    return Report(verdicts)


def _chosen(methods: Iterable[str | Plugin]) -> Iterator[tuple[str, Plugin | tuple[str, str]]]:
    known = [(kind, name) for kind in _KINDS for name in entries(kind)]
    for method in methods:
        if isinstance(method, Plugin) and method.kind in _KINDS:
            yield f"{method.kind} {method.name}", method
        elif matches := [pair for pair in known if canonical(str(method)) in (*pair, "-".join(pair))]:
            yield from ((" ".join(pair), pair) for pair in matches)
        else:
            raise InputError(unknown("method", str(method), {word for pair in known for word in pair}))


class _Bench:
    """The systems that all methods run on: a dipeptide in a box of water, or in a droplet if they must."""

    def __init__(self, platform: Platform, atoms: int | None, seed: int) -> None:
        self.platform, self.seed = platform, seed
        device = platform.properties.get("DeviceName", "").strip()
        self.is_gpu = platform.name in ("CUDA", "HIP") or device in opencl_gpus()
        self.atoms = atoms or (_ATOMS_ON_A_GPU if self.is_gpu else None)
        self._stock: dict[tuple[int, bool], float] = {}

    @cached_property
    def small(self) -> list[Model]:
        models = sorted(force_models().values(), key=lambda model: model.box is None)
        return [self._warmed(model, _REFERENCE) for model in models]

    @cached_property
    def large(self) -> Model | None:
        return self._warmed(peptide_in_water(self.atoms), self.platform) if self.atoms else None

    def _warmed(self, model: Model, platform: Platform) -> Model:
        """It is put outside the box, so that a reordering moves every molecule to another image too."""
        relaxed = minimize(assembly.bare_context(model, platform), steps=50).point.x
        method = DynamicsSettings(temperature=TEMPERATURE, thermostat={"type": "langevin", "friction": 20})
        dynamics = Dynamics(model.replace(positions=relaxed), method, platform, self.seed)
        dynamics.step(100)
        dynamics.synchronize()
        shift = 0 if model.box is None else model.box._value[0]
        return model.replace(positions=dynamics.positions() - shift, velocities=dynamics.velocities())

    def check(self, method: Plugin | tuple[str, str]) -> tuple[bool | None, str]:
        try:
            if isinstance(method, tuple):
                kind = plugin(*method)
                method = kind(**getattr(kind, "example", {}))
        except InputError as error:
            return None, f"not checked: {error}"
        assert isinstance(method, Plugin)
        if isinstance(method, Minimizer):
            return self._check_minimizer(method)
        refusals = []
        for model in self.small:
            try:
                reference = self._start(method, model, _REFERENCE)
                assembly.check_platform(reference.model, self.platform)
            except InputError as error:
                refusals.append(str(error))
            else:
                return self._check_dynamics(method, model, reference)
        return None, f"refused: {refusals[0]}"

    def _start(self, method: Any, model: Model, platform: Platform) -> Dynamics:
        if isinstance(method, Force):
            settings, model = DynamicsSettings(temperature=TEMPERATURE), apply_forces([method], model)
            # Its example may strain the model, as a narrow wall does. Thermal forces are under 1000.
            relaxed = minimize(assembly.bare_context(model, Platform("CPU")), steps=100, tolerance=1000)
            model = model.replace(positions=relaxed.point.x)
        else:
            settings = DynamicsSettings(temperature=TEMPERATURE, **{method.kind: method})
        if settings.integrator.order < 2:  # which may be unstable at the usual step
            settings = settings.replace(timestep=settings.timestep / 10)
        return Dynamics(model, settings.with_intervals({}), platform, self.seed)

    def _check_dynamics(self, method: Plugin, model: Model, reference: Dynamics) -> tuple[bool, str]:
        dynamics = self._start(method, model, self.platform)
        force, settings = method if isinstance(method, Force) else None, dynamics.method
        passed, detail = agreement.compare(dynamics, reference, force, self.seed)
        # A sum over pairs in Python would take too long there, and a force's example may not fit.
        if model.box is not None and self.large and not forces_of(dynamics.system, openmm.PythonForce):
            with suppress(InputError):
                dynamics, model = self._start(method, self.large, self.platform), self.large
        periods = settings.thermostat.period(), settings.barostat.period()
        steps, start = agreement.whole_periods(500 if self.is_gpu else 10, *periods), dynamics.snapshot()

        def run() -> int:
            dynamics.load_snapshot(start, TEMPERATURE, self.seed)
            dynamics.step(steps)
            dynamics.positions()  # waits for the device
            return steps

        return passed, f"{detail}; {self._speed(run, model, settings.barostat.holds_pressure)}"

    def _check_minimizer(self, minimizer: Minimizer) -> tuple[bool, str]:
        """Rounding can change the way down, but hardly how far it leads, and not the energy at its end."""
        model = self.small[0]
        context, reference = (assembly.bare_context(model, each) for each in (self.platform, _REFERENCE))
        is_expected, order = agreement.prepare_reordering(context), agreement.atom_order(context)
        ours, theirs = (minimize(each, minimizer, steps=_MINIMIZER_STEPS) for each in (context, reference))
        fall = theirs.energies[0] - theirs.point.energy
        short = (ours.point.energy - theirs.point.energy) / fall
        error = abs(Surface(reference).at(ours.point.x).energy - ours.point.energy) / fall
        for _ in range(5):  # a minimiser that stays on the device has not come to the reordering yet
            ours.surface.at(ours.point.x)
        as_expected, reordered = agreement.describe_reordering(context, order, is_expected)
        share = max(abs(short) / 0.1, error / 0.001)
        if self.large:
            model, context = self.large, assembly.bare_context(self.large, self.platform)

        def run() -> int:
            context.setPositions(model.positions)
            return minimize(context, minimizer, steps=_MINIMIZER_STEPS).steps

        return (
            share <= 1 and as_expected,
            f"energy {share:.2f}, {reordered}; {self._speed(run, model, False)}",
        )

    def _speed(self, run: Callable[[], int], model: Model, has_barostat: bool) -> str:
        if (key := (id(model), has_barostat)) not in self._stock:
            system, integrator = (
                assembly.bare_system(model),
                openmm.LangevinMiddleIntegrator(TEMPERATURE, 1, 0.002),
            )
            if has_barostat:
                system.addForce(openmm.MonteCarloBarostat(1, TEMPERATURE))
            context, steps = self.platform.context(system, integrator), 500 if self.is_gpu else 50
            context.setPositions(model.positions)
            context.setVelocities(model.velocities)
            integrator.step(30)  # to beyond the barostat's first move

            def stock() -> int:
                integrator.step(steps)
                context.getState(positions=True)
                return steps

            self._stock[key] = self._steps_per_second(stock)
        ours, theirs = self._steps_per_second(run), self._stock[key]
        return f"{ours:.0f} steps/s, {ours / theirs:.2f} of stock ({len(model.masses):,} atoms)"

    def _steps_per_second(self, run: Callable[[], int]) -> float:
        """Take the best of some rounds, since the first on a large system compiles kernels."""
        speeds: list[float] = []
        end = time.perf_counter() + (1.0 if self.atoms else 0.0)
        while len(speeds) < (2 if self.atoms else 1) or time.perf_counter() < end:
            began = time.perf_counter()
            speeds.append(run() / (time.perf_counter() - began))
        return max(speeds)
