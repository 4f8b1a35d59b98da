"""The error of the Coulomb forces against their cost, for every method. An argument names the picture."""

import sys

import numpy as np
import openmm

import mdfund
from benchmarks.multipole import THREADS, droplet, evaluator, liquid, rms, timed
from mdfund.contracts import Force
from mdfund.model.pairs import Pairs
from mdfund.report.plots import COLOURS, figure, style
from mdfund_plugins import CellMultipole, Cutoff, DirectSum, Ewald, ewald_sum

SCHEMES = ("atom", "group", "shifted", "switched", "reaction-field", "wolf")
# The cutoffs have open markers and thin lines, so that six colours serve for ten methods.
LOOKS = {
    **{
        f"cutoff: {scheme}": {"color": colour, "marker": marker, "fillstyle": "none", "ls": ":"}
        for scheme, colour, marker in zip(SCHEMES, COLOURS, "o^v<>s", strict=False)
    },
    "direct-sum": {"color": COLOURS[2], "marker": "P"},
    "ewald: classical": {"color": COLOURS[1], "marker": "X"},
    "ewald: pme": {"color": COLOURS[0], "marker": "D"},
    "cell-multipole": {"color": COLOURS[6], "marker": "o"},
}


def coulomb_only(model: mdfund.Model) -> tuple[mdfund.Model, Pairs]:
    system = model.copy_system()
    (force,) = (each for each in system.getForces() if isinstance(each, openmm.NonbondedForce))
    for atom in range(force.getNumParticles()):
        force.setParticleParameters(atom, force.getParticleParameters(atom)[0], 0.3, 0)
    return model.replace(system=system), Pairs.of(force)


def cutoffs(*radii: float) -> dict[str, list[Force]]:
    return {f"cutoff: {each}": [Cutoff(scheme=each, radius=radius) for radius in radii] for each in SCHEMES}


def curves(model: mdfund.Model, exact: np.ndarray, methods: dict[str, list[Force]]) -> dict[str, np.ndarray]:
    """Return the milliseconds and the relative errors of each method."""
    found = {}
    for name, settings in methods.items():
        points = []
        for force in settings:
            forces = evaluator(force.apply(model))
            error = rms(forces() - exact) / rms(exact)
            points.append((1000 * timed(forces, patience=0.2)[1], error))
        print(f"{name:<23}", "; ".join(f"{ms:.0f} ms {error:.1e}" for ms, error in points), flush=True)
        found[name] = np.array(points).T
    return found


def in_a_box() -> tuple[str, dict[str, np.ndarray]]:
    model, pairs = coulomb_only(liquid())
    exact = ewald_sum(pairs.charges, model.xyz, model.box._value, 3.0, 1.4, 13, pairs.excluded).forces
    tolerances = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
    methods = cutoffs(0.7, 1.0, 1.4) | {
        "direct-sum": [DirectSum(layers=1), DirectSum(layers=2)],
        "ewald: classical": [Ewald(method="classical", tolerance=each, cutoff=1.4) for each in tolerances],
        "ewald: pme": [Ewald(tolerance=each, cutoff=1.0) for each in tolerances],
        "cell-multipole": [
            CellMultipole(theta=theta, layers=layers)
            for theta, layers in ((0.7, 1), (0.4, 2), (0.3, 4), (0.2, 6), (0.1, 10))
        ],
    }
    print(title := f"Box of {len(exact):,} atoms, against converged Ewald")
    return title, curves(model, exact, methods)


def in_a_droplet() -> tuple[str, dict[str, np.ndarray]]:
    model, _ = coulomb_only(droplet(18_000))
    exact = evaluator(CellMultipole(theta=0).apply(model))()  # all pairs, in double precision
    methods = cutoffs(0.7, 1.0, 1.4) | {
        "direct-sum": [DirectSum()],
        "cell-multipole": [CellMultipole(theta=theta) for theta in (0.7, 0.5, 0.4, 0.3, 0.2, 0.15)],
    }
    print(title := f"Droplet of {len(exact):,} atoms, against all pairs")
    return title, curves(model, exact, methods)


def main(path: str = "electrostatics.png") -> None:
    results = in_a_box(), in_a_droplet()
    with style():
        made, panels = figure(1, 2, size=(10.5, 4.8), sharey=True)
        for axes, (title, found) in zip(panels, results, strict=True):
            for name, (times, errors) in found.items():
                axes.loglog(times, errors, label=name, markersize=6, **LOOKS[name])
            axes.set(title=title, xlabel=f"Time for one evaluation on {THREADS} threads (ms)")
            axes.grid(alpha=0.3)
        panels[0].set_ylabel("Relative rms error of the Coulomb force")
        made.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
        made.savefig(path)
    print(f"drawn to {path}")


if __name__ == "__main__":
    main(*sys.argv[1:2])
