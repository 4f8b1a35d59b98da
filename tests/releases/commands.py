"""The command behind each folder of the release: it wrote the folder, and must continue and extend it.

These are programs written against the release. If one stops working, mend mdfund and leave it as it is.
Each takes the folder to write, beside which is `inputs`, and `longer`, which doubles its duration.
"""

import openmm
from pydantic import Field
from typer.testing import CliRunner

import mdfund
from mdfund.cli import app
from mdfund.contracts import Force, Thermostat
from mdfund.units import Rate, Stiffness
from mdfund_plugins import MTK, Langevin, PositionRestraint, Umbrella
from mdfund_protocols import (
    BAR,
    EnergyRepresentation,
    Heat,
    Minimize,
    PhaseDiagram,
    Produce,
    Protocol,
    ReplicaExchange,
    Standard,
    UmbrellaSampling,
    Widom,
)

HERE = {"seed": 1, "platform": "Reference", "workers": 1, "report": False}
FLAGS = ("--seed", 1, "--platform", "Reference", "--set", "report=false")
OFTEN = {"log_every": "20 fs", "save_every": "40 fs", "checkpoint_every": "0.1 ps"}
DROPLET = ("--set", "solvent=droplet", "--set", "radius=0.5nm", "--set", "salt=0M", "--set", "ph=6.5")

PEPTIDE = """
seed = 1
platform = "Reference"
report = false

[model]
sequence = "A"
caps = true
solvent = "vacuum"
forcefield = "amber99sbildn"
ph = 5.5

[[stage]]
type = "minimize"
steps = 30

[[stage]]
type = "quench"
duration = "20 fs"

[[stage]]
type = "heat"
duration = "0.1 ps"
temperature = "310 K"
forces = [{ type = "position-restraint", atoms = "not element H", k = "1 kcal/mol/A^2" }]

[[stage]]
type = "equilibrate"
duration = "0.1 ps"

[[stage]]
type = "produce"
duration = "DURATION"
timestep = "1 fs"
save_velocities = true
save_atoms = "not element H"
record_every = "5 fs"

[stage.record]
ends = { between = ["resid 0", "resid 2"] }
height = { between = ["resid 0", "resid 2"], along = "z" }
depth = { between = ["resid 0", "resid 1"], towards = "resid 2" }
"""

ARGON = """
[model]
prepared = "argon"

[[stage]]
type = "produce"
duration = "DURATION"
temperature = "100 K"
log_every = "20 fs"
save_every = "40 fs"
checkpoint_every = "0.1 ps"
"""

AMBER = """
[model]
topology = "peptide.prmtop"
coordinates = "peptide.inpcrd"

[[stage]]
type = "produce"
duration = "DURATION"
thermostat = { type = "bussi", tau = "0.1 ps" }
"""


def cli(*arguments):
    """Return what a command prints. A refusal or a failure is raised as it is."""
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def time(picoseconds, longer):
    return f"{picoseconds * (2 if longer else 1):g} ps"


def stored(folder, name):
    """A model of the archive, since another machine might build it with other last digits."""
    return mdfund.prepare(prepared=folder.parent / "inputs" / name)


def scripted(folder, build):
    """A model that no settings describe: built for the first run, and from then on the folder's own."""
    return mdfund.Run(folder).model() if folder.exists() else build()


def liquid():
    return mdfund.systems.lj_liquid(14, density=0.4, cutoff=0.45, switch=0.4)


def run_file(folder, text, duration, *flags):
    path = folder.parent / "inputs" / f"{folder.name}.toml"
    path.write_text(text.replace("DURATION", duration))
    cli("run", path, "-o", folder, *flags)


def run_standard(source, folder, longer, *flags):
    times = ("--heat-duration", "40fs", "--equilibrate-duration", "40fs", "--duration", time(0.1, longer))
    cli("run", source, "-o", folder, *times, *FLAGS, *flags)


def peptide(folder, longer=False):
    run_file(folder, PEPTIDE, time(0.1, longer))


def monte_carlo(folder, longer=False):
    run_file(folder, ARGON + 'pressure = "200 bar"\n', time(0.4, longer), *FLAGS)


def probed(folder, longer=False):
    """It conserves nothing, and is long enough for its report to run a probe."""
    stage = Produce(duration=time(2.4, longer), temperature=100, pressure=200, checkpoint_every="0.4 ps")
    Protocol([stage], **HERE).run(stored(folder, "argon"), folder, quiet=True)


def mtk(folder, longer=False):
    stage = Produce(duration=time(0.4, longer), temperature=100, pressure=200, barostat=MTK(), **OFTEN)
    Protocol([stage], **HERE).run(scripted(folder, liquid), folder, quiet=True)


def heating(folder, longer=False):
    # The folder has the settings of `prepare`, so that its own model is used however this one turns out.
    model = mdfund.prepare(sequence="G", caps=True, solvent="implicit", salt="0.1 M")
    stages = [
        Minimize(steps=30),
        Heat(duration="0.2 ps", temperature="280 K", forces=[PositionRestraint(k=400, k_end=0)], **OFTEN),
        Produce(duration=time(0.04, longer), thermostat=Langevin(friction=1)),
    ]
    Protocol(stages, **HERE).run(model, folder, quiet=True)


def droplet(folder, longer=False):
    run_standard(folder.parent / "inputs/peptide.pdb", folder, longer, *DROPLET)


def flexible_water(folder, longer=False):
    model = scripted(folder, lambda: mdfund.systems.water_box(32, "flexible-spc", cutoff=0.43))
    times = {"heat_duration": "40 fs", "equilibrate_duration": "20 fs", "duration": time(0.02, longer)}
    Standard(**times, **HERE).run(model, folder, quiet=True)


def recovered(folder, longer=False):
    run_file(folder, ARGON, time(0.4, longer), "--recover", 1, *FLAGS)


def failed(folder, longer=False):
    run_file(folder, ARGON, time(0.4, longer), *FLAGS)


class Tether(Force):
    """A spring between the first two atoms."""

    name = "tether"

    k: Stiffness = 50.0

    def apply(self, model):
        system, spring = model.copy_system(), openmm.HarmonicBondForce()
        spring.addBond(0, 1, 0.4, self.k)
        system.addForce(spring)
        return model.replace(system=system)

    def readings(self, context):
        return {"first_x_nm": context.getState(positions=True).getPositions()[0].x}


class Collisions(Thermostat):
    """At random moments, all velocities are drawn anew."""

    name = "collisions"

    rate: Rate = Field(2.0, gt=0)

    def exchange(self, bath, h):
        with bath.step.when(f"uniform < 1 - exp(-{self.rate}*({h}))"):
            bath.step.assign("v", "sqrt(kT/m)*gaussian")


def own_plugins(folder, longer=False):
    own = {"thermostat": Collisions(rate="20 /ps"), "forces": [Tether(k="20 kJ/mol/nm^2")]}
    stage = Produce(duration=time(0.4, longer), temperature=100, **own, **OFTEN)
    Protocol([stage], **HERE).run(scripted(folder, liquid), folder, quiet=True)


def amber(folder, longer=False):
    run_file(folder, AMBER, time(0.1, longer), *FLAGS)


def biased(folder, longer=False):
    """A coordinate inside a force, and one that is recorded, given as objects."""
    apart = mdfund.Coordinate(between=(0, 1))
    spring = Umbrella(coordinate=apart, centre=0.4, k=100)
    stage = Produce(duration=time(0.4, longer), temperature=100, record={"q": apart}, **OFTEN)
    Protocol([stage], forces=[spring], **HERE).run(stored(folder, "pair"), folder, quiet=True)


def replicas(folder, longer=False):
    run_file(folder, ARGON, time(0.2, longer), "--replicas", 3, "--workers", 1, *FLAGS)


def exchange(folder, longer=False):
    times = {"duration": time(0.8, longer), "timestep": "5 fs", "exchange_every": "50 fs"}
    stage = ReplicaExchange(temperatures=[100, 120, 145], checkpoint_every="0.2 ps", **times)
    Protocol([stage], **HERE).run(scripted(folder, liquid), folder, quiet=True)


def solvation(folder, longer, report):
    state = {"solvent": stored(folder, "argon"), "temperature": 240, "constant_volume": True}
    times = {"timestep": "20 fs", "duration": time(0.8, longer), "equilibration": "0.2 ps"}
    return HERE | state | times | {"report": report}


def bar(folder, longer=False, report=False):
    BAR(core=[0, 0.3, 1], **solvation(folder, longer, report)).run(stored(folder, "atom"), folder, quiet=True)


def widom(folder, longer=False, report=False):
    Widom(insertions=2000, **solvation(folder, longer, report)).run(
        stored(folder, "atom"), folder, quiet=True
    )


def energy_representation(folder, longer=False, report=False):
    method = EnergyRepresentation(insertions=2000, **solvation(folder, longer, report))
    method.run(stored(folder, "atom"), folder, quiet=True)


def umbrella(folder, longer=False, report=False):
    windows = {"coordinate": mdfund.Coordinate(between=(0, 1)), "centres": [0.4, 0.43], "k": 1000}
    times = {"duration": time(1, longer), "equilibration": "0.2 ps", "timestep": "10 fs", "friction": 20}
    method = UmbrellaSampling(**windows | times | HERE | {"report": report})
    method.run(stored(folder, "pair"), folder, quiet=True)


def phase_diagram(folder, longer=False, report=False):
    grid = {"densities": [0.1, 0.3, 0.5, 0.7, 0.9, 1.1, 1.3], "temperatures": [100, 150, 200]}
    times = {"duration": time(20, longer), "timestep": "1 ps"}
    PhaseDiagram(**grid | times | HERE | {"report": report}).run(stored(folder, "gas"), folder, quiet=True)


RUNS = {
    "peptide": peptide,
    "monte-carlo": monte_carlo,
    "probed": probed,
    "mtk": mtk,
    "heating": heating,
    "droplet": droplet,
    "flexible-water": flexible_water,
    "recovered": recovered,
    "failed": failed,
    "own-plugins": own_plugins,
    "amber": amber,
    "biased": biased,
    "replicas": replicas,
    "exchange": exchange,
    "exchange-killed": exchange,
}
CALCULATIONS = {
    "bar": bar,
    "widom": widom,
    "energy-representation": energy_representation,
    "umbrella": umbrella,
    "phase-diagram": phase_diagram,
}
COMMANDS = RUNS | CALCULATIONS
