"""The free energy of a crystal, from its vibrations and from how its energy grows on heating."""

import json
import math
from collections.abc import Callable
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np

from mdfund.analysis import Estimate
from mdfund.contracts import InputError, Model
from mdfund.model import minimum_image
from mdfund.store import write_atomically
from mdfund.units import KB, Array
from mdfund_plugins.analyses.modes.hessian import hessian_at_minimum


def lattice_vibrations(crystal: Model) -> tuple[float, float]:
    """Return the energy of an atom in a crystal at rest, and ⟨ln λ⟩ over the whole Brillouin zone.

    λ are the eigenvalues of the Hessian, in kJ/mol/nm². Forces must reach less than half the box; then the
    box's own force constants, given the phases exp(ik·r), also hold for waves that do not fit into it.
    """
    assert crystal.box is not None
    box, count = crystal.box._value, len(crystal.xyz)
    point, weighted = hessian_at_minimum(crystal)
    hessian = crystal.masses[0] * weighted
    apart = minimum_image((point.x[:, None] - point.x).reshape(-1, 3), box) @ np.linalg.inv(box)
    divisions, logs = 2 if count > 200 else 4, []
    twists = (np.arange(divisions) + 0.5) / divisions - 0.5
    for twist in product(twists[twists > 0], twists, twists):  # k and −k have the same eigenvalues
        phases = np.exp(2j * np.pi * apart @ twist).reshape(count, count)
        try:
            root = np.linalg.cholesky(hessian * np.kron(phases, np.ones((3, 3))))
        except np.linalg.LinAlgError:
            raise InputError("the lattice is unstable at this density; choose higher ones") from None
        logs.append(2 * np.log(root.diagonal().real).mean())
    return point.energy / count, float(np.mean(logs))


def stored_vibrations(crystal: Model, path: Path, say: Callable[[str], None]) -> tuple[float, float]:
    """Return `lattice_vibrations` from a file if that has those of this crystal, or find and save them."""
    digest = crystal.digest()
    with suppress(OSError, ValueError, KeyError, TypeError):
        saved = json.loads(path.read_bytes())
        if saved["crystal"] == digest:
            return float(saved["energy_kJ_mol"]), float(saved["mean_log_eigenvalue"])
    say("Finding the vibrations of the crystal ...")
    energy, log = lattice_vibrations(crystal)
    write_atomically(
        path, json.dumps({"crystal": digest, "energy_kJ_mol": energy, "mean_log_eigenvalue": log})
    )
    return energy, log


def crystal_free_energy(
    temperature: float, lattice: tuple[float, float], number_density: float, count: int, heating: Array
) -> tuple[Estimate, float]:
    """Return the excess Helmholtz energy of an atom in kJ/mol, and χ² for each degree of freedom of the fit.

        a/kT = u₀/kT + (3/2)⟨ln(λ/2πkT)⟩ − ln ρ + 1 − ∫₀ᵀ (u − u₀ − 3kT′/2)/kT′² dT′

    `lattice` is u₀ and ⟨ln λ⟩. `heating` has the columns T, u and its error, from a box of `count` atoms, of
    whose motions three are free. The integrand is fitted by a parabola. The nuclei are classical.
    """
    rest, log_stiffness = lattice
    t, energies, errors = (heating / [temperature, KB * temperature, KB * temperature]).T
    anharmonic = energies - rest / (KB * temperature) - 1.5 * t * (1 - 1 / count)
    design = t[:, None] ** np.arange(2, 5) / errors[:, None]
    solve = np.linalg.pinv(design)
    misfit = design @ solve @ (anharmonic / errors) - anharmonic / errors
    weights, chi_square = 1 / np.arange(1, 4) @ solve, float(misfit @ misfit / (len(t) - 3))
    harmonic = 1.5 * (log_stiffness - math.log(2 * np.pi * KB * temperature)) - math.log(number_density) + 1
    value = rest + KB * temperature * (harmonic - weights @ (anharmonic / errors))
    return Estimate(float(value), KB * temperature * float(np.linalg.norm(weights))), chi_square
