"""A methods paragraph from what was really run, after the checklist of Komeiji, section 11.9."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from openmm import unit

from mdfund.errors import InputError
from mdfund.registry import plugin
from mdfund.report import references
from mdfund.report.history import Leg, declared, duration
from mdfund.report.indicators import Assessment
from mdfund.report.methods_model import ModelWords, box_words, joined
from mdfund.report.verdict import FAIL, PASS, TOO_SHORT
from mdfund.store.model_files import read_xml
from mdfund.store.output import FINAL
from mdfund.units import plain

_STAGES = {
    "quench": "Quenched dynamics",
    "heat": "Heating",
    "anneal": "Annealing",
    "equilibrate": "Equilibration",
    "produce": "Production",
    "replica-exchange": "Replica exchange",
}
_SCHEMES = {
    "neighbour": "swapping neighbours by the Metropolis rule",
    "metropolis-permutation": "permuting up to 8 neighbours by the Metropolis rule",
    "permutation": "permuting up to 8 neighbours by the Suwa-Todo rule",
}
_SPELLINGS = {
    "andersen": "Andersen",
    "berendsen": "Berendsen",
    "bussi": "Bussi",
    "c-rescale": "stochastic cell rescaling",
    "distance-constraint": "a distance constraint",
    "distance-restraint": "a distance restraint",
    "cell-multipole": "the cell multipole method",
    "cutoff": "a cutoff",
    "direct-sum": "a direct sum over all pairs",
    "ewald": "Ewald summation",
    "harmonic-wall": "a harmonic wall",
    "lj-wall": "a Lennard-Jones wall",
    "euler": "Euler",
    "gauss": "Gaussian isokinetic",
    "l-bfgs": "L-BFGS",
    "hydrogen-mass": "hydrogen mass repartitioning",
    "langevin": "Langevin",
    "monte-carlo": "Monte Carlo",
    "mtk": "Martyna-Tobias-Klein",
    "nose": "Nosé",
    "nose-hoover": "Nosé-Hoover",
    "nose-hoover-chain": "Nosé-Hoover chain",
    "position-restraint": "position restraints",
    "umbrella": "an umbrella potential",
    "soft-core": "a soft core",
    "rescale": "velocity-scaling",
    "respa": "RESPA",
    "symplectic-euler": "symplectic Euler",
    "velocity-verlet": "velocity Verlet",
}
_ALWAYS_STATED = {"tau", "friction", "length", "atoms", "k", "mass", "compressibility"}
_ALWAYS_STATED |= {"scheme", "method", "tolerance", "rule", "layers", "theta", "order", "near"}


class Methods:
    """The `paragraph` as plain text, its `references`, and what the folder leaves `missing`."""

    def __init__(self, assessment: Assessment) -> None:
        self._assessment, self._history = assessment, assessment.history
        bibliography = references.Bibliography()
        self._cite, model = bibliography.cite, ModelWords(self._history, bibliography)
        sentences = [self._software(), *model.sentences(), *self._protocol(), *self._convergence()]
        self.paragraph = " ".join(" ".join(sentences).split())
        self.references = bibliography.entries
        self.missing = [*model.missing, "any further replicas", "where the inputs and outputs are published"]

    def markdown(self) -> str:
        listed = "".join(f"{n}. {_literal(entry)}\n" for n, entry in enumerate(self.references, 1))
        return (
            f"# Methods\n\n{_literal(self.paragraph)}\n\n## References\n\n{listed}\n## To add yourself\n\n"
            + "".join(f"- {_literal(item)}\n" for item in self.missing)
        )

    def _software(self) -> str:
        manifest = self._history.manifest
        return (
            f"Calculations were run with mdfund {manifest.versions['mdfund']} and OpenMM "
            f"{manifest.versions['openmm']}{self._cite(references.OPENMM)} on the platform "
            f"{joined(self._history.platforms)}."
        )

    def _plugin(self, kind: str, settings: Mapping[str, Any], noun: str = "") -> str:
        """Name a plugin, with its main settings, any other that is not the default, and its source."""
        usual: Mapping[str, Any] = {}
        with suppress(InputError):
            usual = plugin(kind, settings["type"])().dump()
        stated = [
            f"{key.replace('_', ' ')} {_value(key, value)}"
            for key, value in settings.items()
            if key != "type"
            and value not in (None, [], {})
            and not (value is False and not usual.get(key))
            and (kind == "integrator" or key in _ALWAYS_STATED or value != usual.get(key))
        ]
        name = _SPELLINGS.get(settings["type"], settings["type"].replace("-", " "))
        if settings["type"] in ("position-restraint", "distance-restraint", "umbrella"):
            stated.append("energy kΔ² without a factor ½")
        details = f" ({', '.join(stated)})" if stated else ""
        return f"{name} {noun}".strip() + details + self._cite(declared(kind, settings, "reference", ""))

    def _protocol(self) -> Iterator[str]:
        legs = self._history.legs
        scheme = None
        for leg in legs:
            if not (leg.steps or leg.done):
                continue
            if leg.dynamic:
                yield self._dynamics(leg, leg.settings["integrator"] != scheme)
                scheme = leg.settings["integrator"]
            elif "minimizer" in leg.settings:
                yield self._minimisation(leg)
            else:
                yield f"The stage {self._plugin('stage', leg.settings)} was run{_ending(leg)}."
        if waiting := [leg.name for leg in legs if not (leg.steps or leg.done)]:
            yield f"No step of {joined(waiting)} had been recorded."
        if moved := [leg for leg in legs if leg.time]:
            yield from self._totals(moved)

    def _totals(self, moved: list[Leg]) -> Iterator[str]:
        model, last = self._history.model, moved[-1]
        if model and model.system.getNumConstraints():
            tolerances = dict.fromkeys(f"{leg.settings['constraint_tolerance']:g}" for leg in moved)
            yield f"The relative tolerance of constraints was {joined(tolerances)}."
        total = duration(sum(leg.time * max(1, len(leg.record.states)) for leg in moved))
        yield f"This was one run (seed {self._history.manifest.seed}), with {total} of dynamics in all."
        if last.done and any(leg.settings.get("pressure") for leg in moved):
            box = read_xml(last.folder.path / FINAL, "State").getPeriodicBoxVectors(asNumpy=True)
            yield f"The final box measured {box_words(plain(box, unit.nanometer))}."

    def _minimisation(self, leg: Leg) -> str:
        minimizer, result = self._plugin("minimizer", leg.settings["minimizer"]), leg.record.result
        text = f"The energy was minimised by {leg.steps:,} steps of {minimizer}"
        if "converged" in result:
            text += (
                f" to an rms force of {result['rms_force_kJ_mol_nm']:.3g} kJ/mol/nm "
                f"({'' if result['converged'] else 'not '}converged; tolerance {leg.settings['tolerance']})"
            )
        return f"{text}{self._forces(leg)}{_ending(leg)}."

    def _dynamics(self, leg: Leg, new_scheme: bool) -> str:
        settings = leg.settings
        text = f"{_STAGES.get(leg.kind, f'The stage {leg.kind}')} ran for {duration(leg.time)}"
        if "real_time_ps" in leg.rows and len(leg.rows):
            text += f" of virtual time ({duration(leg.rows.real_time_ps.iloc[-1])} of real time)"
        text += f" in steps of {settings['timestep']}"
        if new_scheme:
            text += f" by the {self._plugin('integrator', settings['integrator'], 'scheme')}"
        text += f", {self._ensemble(leg)}"
        if settings.get("remove_motion") in ("translation", "rotation"):
            text += f", with overall {settings['remove_motion']} removed"
        text += self._forces(leg)
        if leg.record.states:
            source = self._cite(declared("stage", settings, "reference", ""))
            text += f", {_SCHEMES[settings['scheme']]} every {settings['exchange_every']}{source}"
        if leg.kind in ("produce", "replica-exchange"):
            saved = (
                "" if settings.get("save_atoms") is None else f" of {_value('atoms', settings['save_atoms'])}"
            )
            text += f", saving a frame{saved} every {settings['save_every']}"
        if leg.record.result.get("density_flat"):
            text += f", by when the density was flat to {100 * settings['tolerance']:g}%"
            text += f" over {settings['window']}"
        if count := leg.record.recoveries:
            times = "once" if count == 1 else f"{count} times"
            text += f"; it blew up {times} and was restarted from a checkpoint with new velocities"
        return f"{text}{_ending(leg)}."

    def _ensemble(self, leg: Leg) -> str:
        settings, text = leg.settings, "without a thermostat"
        if leg.set_point:
            ramp = f"on a linear ramp from {leg.ramp_start or 0:g} {'to' if leg.done else 'towards'}"
            thermostat = self._plugin("thermostat", settings["thermostat"], "thermostat")
            kelvins = joined(settings.get("temperatures", [f"{leg.set_point:g} K"]))
            text = f"{ramp if leg.ramp_start else 'at'} {kelvins} with the {thermostat}"
        if settings.get("pressure"):
            barostat = self._plugin("barostat", settings["barostat"], "barostat")
            return f"{text} and at {settings['pressure']} with the {barostat}"
        return f"{text} and at constant volume" if leg.rows.volume_nm3.notna().any() else text

    def _forces(self, leg: Leg) -> str:
        named = [self._plugin("force", force) for force in leg.settings.get("forces", ())]
        return f", applying {joined(named)}" if named else ""

    def _convergence(self) -> Iterator[str]:
        assessment, leg = self._assessment, self._history.judged
        if not leg or not assessment.accuracy:
            return
        if (number := assessment.accuracy.verdict.number).startswith("drift"):
            words = number.replace("drift", "a drift of").replace(", noise", " and a relative noise of")
            yield f"The conserved energy showed {words}."
        wording = {
            PASS: "the {} passed",
            FAIL: "the {} failed",
            TOO_SHORT: "the run was too short to judge the {}",
        }
        found = [
            words.format(joined(names))
            for outcome, words in wording.items()
            if (names := [v.name for v in assessment.verdicts if v.outcome == outcome])
        ]
        if found:
            part = ""
            if assessment.begin is not None and assessment.equilibrated:
                part = f" from {duration(assessment.begin)} on{self._cite(references.EQUILIBRATION)}"
            yield (
                f"Convergence was judged on {_STAGES.get(leg.kind, leg.kind).lower()}{part} by four "
                f"indicators{self._cite(references.BOOK)}: {'; '.join(found)}."
            )


def _ending(leg: Leg) -> str:
    if leg.done:
        return ""
    planned = f" ({leg.settings['duration']} were planned)" if leg.dynamic else ""
    return f"; this stage {'failed' if leg.record.state == 'failed' else 'is unfinished'}{planned}"


def _value(key: str, value: Any) -> str:
    if isinstance(value, list):
        return (
            f"{len(value)} by index"
            if key == "atoms" and len(value) > 6
            else joined(_value(key, item) for item in value or ["none"])
        )
    if isinstance(value, str) and key in ("atoms", "groups"):
        return f"“{value}”"
    return str(value).replace("^2", "²")


def _literal(text: str) -> str:
    """Keep Markdown from reading a name as markup, a formula or a link."""
    return re.sub(r"[\\`*_<>$&~|]|(?<=\])\(", r"\\\g<0>", " ".join(text.split()))
