"""Wrote format-1.tar.xz and format-1.json, with the release installed:

    cd tests && python -m releases.write_folders

Never run it with a later version: the point of the folders is that the release wrote them.
"""

import json
import shutil
import signal
import tempfile
import zipfile
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
import openmm
from openmm import app

import mdfund
from releases import archive, commands, readings


class Killed(BaseException):
    pass


@contextmanager
def before_checkpoint(stage, step, act):
    write = zipfile.ZipFile.writestr

    def watched(self, name, content, *others):
        if name == "checkpoint.json" and stage.exists() and json.loads(content)["step"] == step:
            act()
        write(self, name, content, *others)

    with patch.object(zipfile.ZipFile, "writestr", watched):
        yield


@contextmanager
def killed(folder, stage, step):
    """Leave the folder as a kill just before this checkpoint would, with its output ahead of the last one."""
    copy = folder.with_name("copy")

    def kill():
        if not copy.exists():
            shutil.copytree(folder, copy)
        raise Killed

    with before_checkpoint(folder / stage, step, kill), suppress(Killed):
        yield
    shutil.rmtree(folder)
    copy.rename(folder)


@contextmanager
def stopped(folder, stage, step):
    """Ask the run to stop, which gives it a checkpoint between the usual ones."""
    with (
        before_checkpoint(folder / stage, step, lambda: signal.raise_signal(signal.SIGTERM)),
        suppress(mdfund.Interrupted),
    ):
        yield


@contextmanager
def blown_up(folder, stage, step):
    """Throw an atom at this step, once."""
    get_state, thrown = openmm.Context.getState, []

    def throwing(self, *arguments, **options):
        if not thrown and (folder / stage).exists() and self.getStepCount() == step:
            thrown.append(velocities := get_state(self, velocities=True).getVelocities(asNumpy=True))
            velocities[3] *= 1e4
            self.setVelocities(velocities)
        return get_state(self, *arguments, **options)

    with patch.object(openmm.Context, "getState", throwing), suppress(mdfund.RunError):
        yield


MISHAPS = {
    "monte-carlo": (killed, "01-produce", 150),
    "probed": (killed, "01-produce", 1200),
    "mtk": (killed, "01-produce", 150),
    "heating": (stopped, "02-heat", 50),
    "droplet": (killed, "05-produce", 30),
    "flexible-water": (killed, "03-heat", 10),
    "recovered": (blown_up, "01-produce", 70),
    "failed": (blown_up, "01-produce", 70),
    "own-plugins": (killed, "01-produce", 150),
    "biased": (killed, "01-produce", 150),
    "replicas": (killed, "replica-01/01-produce", 100),
    "exchange-killed": (killed, "01-replica-exchange", 120),
    "umbrella": (killed, "window_0.4300/03-produce", 60),
    # Finished, the insertions of the one and the 21 states of the other would be most of the archive.
    "energy-representation": (killed, "solvent/03-produce", 20),
    "phase-diagram": (killed, "fluid_0.1_100K/03-produce", 8),
}


def write_inputs(inputs):
    atom = mdfund.systems.oscillator(1)
    atom.system.removeForce(0)
    atom.system.setParticleMass(0, mdfund.systems.MASS)
    atom.system.addForce(force := openmm.NonbondedForce())
    force.addParticle(0, mdfund.systems.SIGMA, mdfund.systems.EPSILON)

    pair = mdfund.systems.oscillator(2, mass=40)
    pair.system.removeForce(0)
    pair.system.addForce(bond := openmm.HarmonicBondForce())
    bond.addBond(0, 1, 0.4, 200)

    gas = mdfund.systems.lj_liquid(100, density=0.001, cutoff=0.1)
    for index in range(100):
        gas.system.getForce(0).setParticleParameters(index, 0, 0.3, 0)

    models = {
        "argon": commands.liquid(),
        "atom": atom,
        "pair": pair.replace(positions=[[0, 0, 0], [0.4, 0, 0]]),
        "gas": gas.replace(positions=np.round(gas.xyz, 2)),
    }
    with tempfile.TemporaryDirectory() as scratch:
        for name, model in models.items():  # a run is the public way to a model's folder
            protocol = commands.Protocol([commands.Minimize(steps=1)], **commands.HERE)
            run = protocol.run(model, Path(scratch, name), quiet=True)
            shutil.copytree(run.folder / "model", inputs / name / "model")

        peptide = mdfund.prepare(sequence="A", caps=True, solvent="vacuum")
        with (inputs / "peptide.pdb").open("w") as file:
            app.PDBFile.writeFile(peptide.topology, peptide.positions, file)
        mdfund.export(peptide, Path(scratch, "amber"), "amber")
        for suffix in ("prmtop", "inpcrd"):
            shutil.copy(Path(scratch, "amber", f"system.{suffix}"), inputs / f"peptide.{suffix}")


def write_folders(root):
    write_inputs(root / "inputs")
    commands.cli("prepare", root / "inputs/peptide.pdb", "-o", root / "prepared", *commands.DROPLET)
    for name, command in commands.COMMANDS.items():
        print("Writing", name)
        if name not in MISHAPS:
            command(root / name)
            continue
        mishap, stage, step = MISHAPS[name]
        with mishap(root / name, stage, step):
            command(root / name)
    for name in ("peptide", "probed"):  # these come with what an earlier report has left
        mdfund.report.write(root / name).write_text("The pictures would be most of the archive.\n")


@contextmanager
def fresh(name):
    with tempfile.TemporaryDirectory() as scratch:
        yield archive.unpack(name, Path(scratch))


def expectations():
    yield "openmm", openmm.__version__
    for name, command in commands.COMMANDS.items():
        print("Reading", name)
        with fresh(name) as folder:
            yield f"{name}: read", readings.read(folder)
            yield f"{name}: analysed", readings.analysed(folder)
            if name in commands.RUNS:
                yield f"{name}: verdicts", readings.verdicts(folder)
        for how in ("continued", "extended"):
            with fresh(name) as folder:
                command(folder, longer=how == "extended")
                yield f"{name}: {how}: progress", readings.progress(folder)
                yield f"{name}: {how}: outcome", readings.outcome(folder)
                yield f"{name}: {how}: result", readings.result(folder)
    with fresh("prepared") as folder:
        commands.run_standard(folder, folder.parent / "run", False)
        yield "prepared: walls", readings.walls(folder.parent / "run")


def rounded(value):
    return json.loads(json.dumps(value), parse_float=lambda text: float(f"{float(text):.9g}"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_folders(root := Path(scratch).resolve())
        archive.pack(root)
    lines = (f"{json.dumps(key)}: {json.dumps(rounded(value))}" for key, value in expectations())
    archive.EXPECTED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
