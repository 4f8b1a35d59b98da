"""The sentences of a methods section that all ways to a free energy of solvation share."""

from collections import Counter

from mdfund.model.pairs import Pairs
from mdfund.units import PRESSURE, TIME
from mdfund_plugins.forces.pair_sums.solute_pairs import pair_force
from mdfund_protocols.solvation.setup import SolvationSetup


def methods(setup: SolvationSetup) -> str:
    return " ".join([_system(setup), _interactions(setup), _dynamics(setup)])


def _system(setup: SolvationSetup) -> str:
    residues = Counter(residue.name for residue in setup.solvent.topology.residues())
    solvent = ", ".join(f"{count:,} {name}" for name, count in residues.items())
    if (setup.folder / "water").exists():
        solvent = f"{residues.total():,} TIP3P waters"
    atoms = "one atom" if len(setup.atoms) == 1 else f"{len(setup.atoms)} atoms"
    text = (
        f"The free energy of solvation was computed with {setup.software}, for a "
        f"{'rigid' if setup.settings.rigid else 'flexible'} solute of {atoms} in {solvent}"
    )
    if region := setup.settings.region:
        text += f", kept {region.low:g} to {region.high:g} nm from the centre along {region.along}"
    return f"{text}."


def _interactions(setup: SolvationSetup) -> str:
    force = pair_force(setup.solvent.system)
    tail = "with" if force.getUseDispersionCorrection() else "without"
    text = f"Lennard-Jones terms ended at {force.getCutoffDistance()._value:.3g} nm, {tail} a tail correction"
    if not Pairs.of(force).charges.any():
        return f"{text}."
    method = "particle mesh Ewald" if force.getNonbondedMethod() == force.PME else "Ewald's method"
    return f"{text}, and charges were summed by {method}."


def _dynamics(setup: SolvationSetup) -> str:
    settings, times = setup.settings, {key: TIME.write(each) for key, each in setup.index.choices.items()}
    pressure = f"{PRESSURE.write(settings.pressure)} with the Monte Carlo barostat"
    masses = " with hydrogens of 3 Da on the solute" if setup.heavy_hydrogens else ""
    return (
        f"Langevin dynamics ran at {settings.temperature:g} K and "
        f"{'constant volume' if settings.constant_volume else pressure}, in steps of "
        f"{TIME.write(settings.timestep)}{masses}. Each run of {TIME.write(settings.duration)} followed "
        f"{times['equilibration']} of equilibration, and was sampled every {times['sample_every']}."
    )
