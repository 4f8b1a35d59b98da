"""Plugins written as the release's docs/plugins.md shows still run. If one fails, mend mdfund, not it."""

import warnings
from dataclasses import replace

import numpy as np
import openmm
import pytest
from pydantic import Field

import mdfund
from mdfund.contracts import Force, Minimizer, Piston, ScalingThermostat, Scheme, Stage
from mdfund.units import BAR, Compressibility, Length, Temperature, Time
from mdfund_plugins import Langevin
from mdfund_protocols import DynamicStage, Minimize, Produce, Protocol, StagedProtocol
from releases.commands import HERE, Collisions, Tether, liquid

BRIEF = {"duration": "40 fs", "temperature": "100 K", "log_every": "4 fs"}


class Isokinetic(ScalingThermostat):
    name = "isokinetic"

    def exchange(self, bath, h):
        bath.scale(f"sqrt({bath.dof}*kT/(2*{bath.kinetic()}))")

    def energy(self, bath, kT):
        return bath["heat"]


class PositionVerlet(Scheme):
    name = "position-verlet"

    def write(self, moves):
        moves.drift("dt/2")
        moves.kick("dt")
        moves.drift("dt/2")


class WeakPiston(Piston):
    name = "weak-piston"

    tau: Time = Field(2.0, gt=0)
    compressibility: Compressibility = Field(4.5e-5, gt=0)

    def move(self, cell, h):
        cell.strain(-self.compressibility / BAR * h / self.tau * (cell.set_pressure - cell.pressure()) / 3)


class Downhill(Minimizer):
    name = "downhill"

    length: Length = Field(0.01, gt=0)

    def descend(self, descent):
        while not descent.over:
            old = descent.point
            descent.advance(descent.surface.at(old.x + self.length * old.force / np.linalg.norm(old.force)))


class Warm(DynamicStage):
    name = "warm"

    end: Temperature = 1000.0

    def plan(self, job):
        return replace(super().plan(job), ramp=lambda done: 100 + (self.end - 100) * done)


class Shift(Stage):
    name = "shift"

    by: Length = 0.1

    def run(self, job):
        reference = openmm.Platform.getPlatform("Reference")
        context = openmm.Context(job.model.system, openmm.VerletIntegrator(0.001), reference)
        context.setPositions(job.model.xyz + self.by)
        job.folder.open(job.warn)
        job.folder.log({"step": 1, "potential_kJ_mol": 0.0})
        job.record.result = {"by_nm": self.by}
        job.folder.save_final(context, job.model, velocities=False)
        return "shifted"


class Brief(StagedProtocol):
    name = "brief"

    duration: Time = 0.02

    def stages(self, model):
        return [Minimize(steps=2), Produce(duration=self.duration, thermostat=Langevin())]


@pytest.fixture
def run(tmp_path):
    return lambda *stages: Protocol(stages, **HERE).run(liquid(), tmp_path, quiet=True)


def test_a_thermostat(run):
    rows = run(Produce(**BRIEF, thermostat=Collisions(rate="10000 /ps"))).energies("produce")
    assert len(rows) == 10 and rows.temperature_K.std() > 5


def test_a_scaling_thermostat(run):
    rows = run(Produce(**BRIEF, thermostat=Isokinetic())).energies("produce")
    assert rows.temperature_K.to_numpy() == pytest.approx(100)
    assert np.ptp(rows.conserved_kJ_mol) < 0.01


def test_a_scheme(run):
    rows = run(Produce(**BRIEF, integrator=PositionVerlet(), thermostat="none")).energies("produce")
    assert np.ptp(rows.total_kJ_mol) < 0.05 * np.ptp(rows.potential_kJ_mol)


def test_a_force(run):
    done = run(Produce(**BRIEF, forces=[Tether(k="1000 kJ/mol/nm^2")]))
    last, end = done.energies("produce").iloc[-1], done.model("produce")
    assert last.first_x_nm == pytest.approx(end.xyz[0, 0])
    context = openmm.Context(end.system, openmm.VerletIntegrator(1), openmm.Platform.getPlatform("Reference"))
    context.setPositions(end.positions)
    spring = last.potential_kJ_mol - context.getState(energy=True).getPotentialEnergy()._value
    assert spring == pytest.approx(500 * (np.linalg.norm(end.xyz[0] - end.xyz[1]) - 0.4) ** 2, abs=1e-4)
    assert mdfund.validation.check_force(Tether(), liquid()).passed


def test_a_piston(run):
    rows = run(Produce(**BRIEF, barostat=WeakPiston(interval=2), pressure="5000 bar")).energies("produce")
    assert (np.diff(rows.volume_nm3) < 0).all()


def test_a_minimiser(run):
    result = run(Minimize(minimizer=Downhill(), steps=5, tolerance=0)).result("minimize")
    assert result["potential_kJ_mol"] < result["first_potential_kJ_mol"]


def test_a_dynamic_stage_with_a_plan_of_its_own(run):
    rows = run(Warm(**BRIEF, end="600 K", thermostat=Isokinetic())).energies("warm")
    assert rows.temperature_K.to_numpy() == pytest.approx(np.linspace(150, 600, 10))


def test_a_stage(run):
    done = run(Shift(by="1 Å"), Produce(**BRIEF))
    assert done.finished and done.result("shift") == {"by_nm": 0.1}
    assert done.model("shift").xyz == pytest.approx(done.model().xyz + 0.1)


def test_a_staged_protocol(tmp_path):
    done = Brief(duration="40 fs", **HERE).run(liquid(), tmp_path, quiet=True)
    assert done.stages == ["01-minimize", "02-produce"] and done.energies("produce").step.iloc[-1] == 20


def test_a_plugins_own_names_stay_its_own(tmp_path):
    """Later releases add members to the contracts, which must not take the words that a plugin would."""

    class Wordy(Force):
        details: float = 1.0

        def describe(self):
            return "mine"

        def apply(self, model):
            return model

    class Staged(Produce):
        facts: int = 1
        sections: int = 2

    with warnings.catch_warnings(action="ignore"):

        class Named(Staged):
            role: float = 1.0
            title: float = 2.0

    protocol = Protocol([Named(duration=0.02, forces=Wordy())], platform="Reference")
    assert protocol.run(mdfund.systems.lj_liquid(32, cutoff=0.5), tmp_path, quiet=True).finished
