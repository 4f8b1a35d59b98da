"""The sentences of a methods section that all ways to a free energy of solvation share."""

from collections import Counter

from mdfund.model.pairs import Pairs
from mdfund.model.solution import pair_force
from mdfund.units import PRESSURE, TIME
from mdfund_protocols.solvation.bench import Bench


def methods(bench: Bench) -> str:
    return " ".join([_system(bench), _interactions(bench), _dynamics(bench)])


def _system(bench: Bench) -> str:
    residues = Counter(residue.name for residue in bench.solvent.topology.residues())
    solvent = ", ".join(f"{count:,} {name}" for name, count in residues.items())
    if (bench.folder / "water").exists():
        solvent = f"{residues.total():,} TIP3P waters"
    text = (
        f"The free energy of solvation was computed with {bench.software}, for a "
        f"{'rigid' if bench.settings.rigid else 'flexible'} solute of {len(bench.atoms)} atoms in {solvent}"
    )
    if region := bench.settings.region:
        text += f", kept {region.low:g} to {region.high:g} nm from the centre along {region.along}"
    return f"{text}."


def _interactions(bench: Bench) -> str:
    force = pair_force(bench.solvent.system)
    tail = "with" if force.getUseDispersionCorrection() else "without"
    text = f"Lennard-Jones terms ended at {force.getCutoffDistance()._value:.3g} nm, {tail} a tail correction"
    return text + (", and charges were summed by Ewald's method." if Pairs.of(force).charges.any() else ".")


def _dynamics(bench: Bench) -> str:
    settings, times = bench.settings, {key: TIME.write(each) for key, each in bench.index.choices.items()}
    pressure = f"{PRESSURE.write(settings.pressure)} with the Monte Carlo barostat"
    masses = " with hydrogens of 3 Da on the solute" if bench.heavy_hydrogens else ""
    return (
        f"Langevin dynamics ran at {settings.temperature:g} K and "
        f"{'constant volume' if settings.constant_volume else pressure}, in steps of "
        f"{TIME.write(settings.timestep)}{masses}. Each run of {TIME.write(settings.duration)} followed "
        f"{times['equilibration']} of equilibration, and was sampled every {times['sample_every']}."
    )
