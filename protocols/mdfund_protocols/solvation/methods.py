"""The sentences of a methods section that all ways to a free energy of solvation share."""

from collections import Counter

from mdfund.model import describe_nonbonded
from mdfund.units import PRESSURE, TIME
from mdfund_protocols.solvation.setup import SolvationSetup


def methods(setup: SolvationSetup) -> str:
    interactions = [sentence.text for sentence in describe_nonbonded(setup.solvent.system)]
    return " ".join([_system(setup), *interactions, _dynamics(setup)])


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
