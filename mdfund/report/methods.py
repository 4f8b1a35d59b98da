"""A methods paragraph from what was really run, after the checklist of Komeiji, section 11.9."""

import re
from collections.abc import Iterator

from openmm import unit

from mdfund.base.plugin import Phrase, joined
from mdfund.base.units import PRESSURE, TEMPERATURE, TIME, strip_units
from mdfund.report import references
from mdfund.report.history import StageHistory, duration
from mdfund.report.indicators import Assessment
from mdfund.report.methods_model import ModelWords, box_words
from mdfund.report.verdict import FAIL, PASS, TOO_SHORT
from mdfund.store.model_files import read_xml
from mdfund.store.output import FINAL


class MethodsText:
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

    def _say(self, phrase: Phrase) -> str:
        return phrase.text + self._cite(phrase.reference)

    def _protocol(self) -> Iterator[str]:
        stages = self._history.stages
        integrator = None
        for stage in stages:
            if not (stage.steps or stage.done):
                continue
            if stage.dynamic:
                text = self._dynamics(stage, name_integrator=stage.dynamics.integrator != integrator)
                integrator = stage.dynamics.integrator
            elif stage.role == "minimisation" and stage.facts.method:
                text = self._minimisation(stage, stage.facts.method)
            else:
                text = ", ".join([f"{self._say(stage.facts.subject)} was run", *self._clauses(stage)])
            yield f"{text[0].upper()}{text[1:]}{_ending(stage)}."
        if waiting := [stage.name for stage in stages if not (stage.steps or stage.done)]:
            yield f"No step of {joined(waiting)} had been recorded."
        if moved := [stage for stage in stages if stage.time]:
            yield from self._totals(moved)

    def _totals(self, moved: list[StageHistory]) -> Iterator[str]:
        model, last = self._history.model, moved[-1]
        if model and model.system.getNumConstraints():
            tolerances = dict.fromkeys(f"{stage.dynamics.constraint_tolerance:g}" for stage in moved)
            yield f"The relative tolerance of constraints was {joined(tolerances)}."
        total = duration(sum(stage.time * max(1, len(stage.record.states)) for stage in moved))
        yield f"This was one run (seed {self._history.manifest.seed}), with {total} of dynamics in all."
        if last.done and any(stage.dynamics.barostat for stage in moved):
            box = read_xml(last.folder.path / FINAL, "State").getPeriodicBoxVectors(asNumpy=True)
            yield f"The final box measured {box_words(strip_units(box, unit.nanometer))}."

    def _minimisation(self, stage: StageHistory, minimizer: Phrase) -> str:
        text = f"the energy was minimised by {stage.steps:,} steps of {self._say(minimizer)}"
        if stage.facts.subject.text != stage.facts.title:
            text += f" in a {stage.facts.subject.text}"
        return ", ".join([f"{text} {stage.record.conclusion}".strip(), *self._forces(stage)])

    def _dynamics(self, stage: StageHistory, name_integrator: bool) -> str:
        dynamics, subject = stage.dynamics, stage.facts.subject
        is_plain = subject.text == stage.facts.title and stage.role != "other"  # and so needs no source
        text = f"{subject.text if is_plain else self._say(subject)} ran for {duration(stage.time)}"
        if "virtual_time" in dynamics.traits and len(stage.rows):
            text += f" of virtual time ({duration(stage.rows.real_time_ps.iloc[-1])} of real time)"
        text += f" in steps of {TIME.write(dynamics.timestep)}"
        if name_integrator:
            text += f" by the {self._say(dynamics.integrator)}"
        clauses = [text, self._ensemble(stage)]
        if dynamics.remove_motion in ("translation", "rotation"):
            clauses.append(f"with overall {dynamics.remove_motion} removed")
        text = ", ".join([*clauses, *self._clauses(stage)])
        if count := stage.record.recoveries:
            times = "once" if count == 1 else f"{count} times"
            text += f"; it blew up {times} and was restarted from a checkpoint with new velocities"
        return text

    def _ensemble(self, stage: StageHistory) -> str:
        dynamics, text = stage.dynamics, "without a thermostat"
        if dynamics.thermostat and dynamics.temperature:
            text = "at"
            if start := dynamics.start_temperature:
                course = "linear ramp" if dynamics.linear_ramp else "non-linear course"
                text = f"on a {course} from {start:g} {'to' if stage.done else 'towards'}"
            kelvins = joined(map(TEMPERATURE.write, stage.facts.states or [dynamics.temperature]))
            text += f" {kelvins} with the {self._say(dynamics.thermostat)}"
        if dynamics.barostat and dynamics.pressure is not None:
            return (
                f"{text} and at {PRESSURE.write(dynamics.pressure)} with the {self._say(dynamics.barostat)}"
            )
        return f"{text} and at constant volume" if stage.rows.volume_nm3.notna().any() else text

    def _forces(self, stage: StageHistory) -> list[str]:
        return [f"applying {joined(map(self._say, stage.facts.forces))}"] if stage.facts.forces else []

    def _clauses(self, stage: StageHistory) -> Iterator[str]:
        yield from self._forces(stage)
        if stage.facts.method:
            yield self._say(stage.facts.method)
        if stage.dynamic and stage.role == "production":
            atoms = stage.dynamics.save_atoms
            saved = ""
            if atoms is not None:
                saved = f" of “{atoms}”" if isinstance(atoms, str) else f" of {len(atoms)} atoms"
            yield f"saving a frame{saved} every {TIME.write(stage.dynamics.save_every)}"
        if stage.record.conclusion:
            yield stage.record.conclusion

    def _convergence(self) -> Iterator[str]:
        assessment, stage = self._assessment, self._history.judged
        if not stage or not assessment.accuracy:
            return
        if assessment.accuracy.words:
            yield f"The conserved energy showed {assessment.accuracy.words}."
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
                f"Convergence was judged on {stage.facts.title}{part} by four "
                f"indicators{self._cite(references.BOOK)}: {'; '.join(found)}."
            )


def _ending(stage: StageHistory) -> str:
    if stage.done:
        return ""
    planned = f" ({TIME.write(stage.dynamics.duration)} were planned)" if stage.dynamic else ""
    return f"; this stage {'failed' if stage.record.state == 'failed' else 'is unfinished'}{planned}"


def _literal(text: str) -> str:
    """Keep Markdown from reading a name as markup, a formula or a link."""
    return re.sub(r"[\\`*_<>$&~|]|(?<=\])\(", r"\\\g<0>", " ".join(text.split()))
