from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar

from pydantic import Field, field_validator

from mdfund.base import Progress
from mdfund.contracts import InputError, Model
from mdfund.model import Pairs
from mdfund.run import Runs
from mdfund_plugins import MonteCarlo, SoftCore
from mdfund_plugins.forces.pair_sums.solute_pairs import pair_force
from mdfund_protocols.solvation.base import SolvationProtocol
from mdfund_protocols.solvation.setup import SolvationSetup

if TYPE_CHECKING:
    from mdfund.analysis import Solvation
    from mdfund_protocols.solvation.windows import Samples, Steps, Windows

Lambdas = tuple[Annotated[float, Field(ge=0, le=1)], ...]
# Steps between two attempts of the barostat while a window is sampled. Each makes a GPU wait four times.
_BAROSTAT_INTERVAL, _FORMER_BAROSTAT_INTERVAL = 100, 25


@dataclass(frozen=True)
class Estimator:
    """A way from the samples of the windows to the free energy."""

    name: str
    estimate: Callable[["Windows", "Samples"], "Steps"]
    """Returns ΔG, and an array of its steps between the windows, in kJ/mol. The samples are correlated, so
    take the error from `analysis.mean` or `analysis.jackknife`."""
    one_sided: bool = False
    """Whether it uses one direction alone, so that forward and backward must agree more closely."""
    integrates: bool = False
    """Whether it has an error of quadrature, for which it is compared with BAR."""


class Alchemical(SolvationProtocol):
    """Windows along the path of the `soft-core` force. A subclass gives the `estimator`."""

    estimator: ClassVar[Estimator]

    core: Lambdas = (0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1)
    """The λ of the windows in which the core grows."""
    charges: Lambdas = (0, 0.25, 0.5, 0.75, 1)
    """The λ of those in which the charges grow, if solute and solvent have any."""

    @field_validator("core", "charges")
    @classmethod
    def _check_path(cls, lambdas: Lambdas) -> Lambdas:
        if lambdas[:1] + lambdas[-1:] != (0, 1) or any(high <= low for low, high in pairwise(lambdas)):
            raise InputError("must rise from 0 to 1")
        return lambdas

    def workspace(self, model: Model, folder: Path, progress: Progress) -> SolvationSetup:
        setup = super().workspace(model, folder, progress)
        if not self.constant_volume:
            # Windows that began before this choice was recorded have the former interval.
            interval = _FORMER_BAROSTAT_INTERVAL if any(folder.glob("window-*")) else _BAROSTAT_INTERVAL
            setup.index.choices.setdefault("barostat_interval", interval)
        return setup

    def _couplings(self, setup: SolvationSetup) -> list[float]:
        polar = all(Pairs.of(pair_force(each.system)).charges.any() for each in (setup.solute, setup.solvent))
        return [*self.core, *(1 + each for each in self.charges[1:] if polar)]

    def _start(self, setup: SolvationSetup) -> Runs:
        return {"start": (setup.protocol("start", setup.grow()), setup.solution)}

    def _windows(self, setup: SolvationSetup, start: Model) -> Runs:
        runs, couplings = {}, self._couplings(setup)
        for number, coupling in enumerate(couplings):
            force, name = SoftCore(atoms=setup.atoms, coupling=coupling), f"window-{number:02}"
            sample = setup.sample(setup.confined(force.replace(compare=couplings)), frames=False)
            if not self.constant_volume and (interval := setup.index.choices.get("barostat_interval")):
                sample = sample.replace(barostat=MonteCarlo(interval=int(interval)))
            runs[name] = setup.protocol(name, [setup.equilibrate(setup.confined(force)), sample]), start
        return runs

    def forecast(self, bench: SolvationSetup) -> tuple[Runs, str]:
        windows = self._windows(bench, bench.stored("window-00") or bench.solution)
        words = f"There are {len(windows)} windows like that one, which run side by side."
        return {**self._start(bench), "window-00": windows["window-00"]}, words

    def compute(self, bench: SolvationSetup) -> tuple["Solvation", str]:
        from mdfund_protocols.solvation.windows import Windows

        start = bench.run(self._start(bench))["start"]
        runs = bench.run(self._windows(bench, start.model(start.stages[-1]).replace(velocities=None)))
        couplings = self._couplings(bench)
        found = Windows([run.energies("produce") for run in runs.values()], couplings, self.temperature)
        core, charges = (", ".join(f"{each:g}" for each in lambdas) for lambdas in (self.core, self.charges))
        return found.solvation(self.estimator), (
            f"A soft core (α = 0.5, p = 1) was grown in windows at λ = {core}"
            + (f", and then the charges linearly at λ = {charges}" if couplings[-1] > 1 else "")
            + f". The free energy was found by {self.estimator.name.upper()} from all samples, with an "
            "error that allows for their correlation."
        )


class FEP(Alchemical):
    """Free energy perturbation from each window to the next: ΔG = −kT Σ ln⟨exp(−ΔU/kT)⟩.

    The result is the forward one, in which the solute grows; the report has both. It needs more overlap than
    `bar`, and its error is too small when that is poor. The windows are those of `bar`.
    """

    name = "fep"
    estimator = Estimator(name, lambda windows, samples: windows.fep(samples), one_sided=True)
    reference = "Zwanzig, J. Chem. Phys. 22, 1420 (1954)"


class BAR(Alchemical):
    """Bennett's acceptance ratio between neighbouring windows, the best use of their samples.

        Σ_A f(ΔU − C) = Σ_B f(C − ΔU),   f(x) = 1/(1 + exp(x/kT)),   ΔG = C + kT ln(N_A/N_B)

    A window is run at each λ of the `soft-core` force: its core first, and then its charges. `fep`, `ti` and
    `mbar` use the same windows, so in the same folder they cost nothing more.
    """

    name = "bar"
    estimator = Estimator(name, lambda windows, samples: windows.bar(samples))
    reference = "Bennett, J. Comput. Phys. 22, 245 (1976)"


class TI(Alchemical):
    """Thermodynamic integration, ΔG = ∫⟨dU/dλ⟩ dλ, by a cubic spline through the windows of `bar`.

    The error does not include that of the quadrature; a warning says when the result strays from BAR's.
    """

    name = "ti"
    estimator = Estimator(name, lambda windows, samples: windows.ti(samples), integrates=True)
    reference = "Kirkwood, J. Chem. Phys. 3, 300 (1935)"


class MBAR(Alchemical):
    """The multistate acceptance ratio, from every sample of the windows of `bar` in every window.

    exp(−f_i) = Σ_n exp(−u_i(n)) / Σ_k N_k exp(f_k − u_k(n)),   with u and f in units of kT
    """

    name = "mbar"
    estimator = Estimator(name, lambda windows, samples: windows.mbar(samples))
    reference = "Shirts and Chodera, J. Chem. Phys. 129, 124105 (2008)"
