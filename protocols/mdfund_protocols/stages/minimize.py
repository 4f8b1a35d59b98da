import openmm

from mdfund import Interrupted
from mdfund.contracts import InputError, Job, Minimization, Model, Phrase, Stage, Surface
from mdfund.dynamics import Platform, StopCriteria, bare_context, check_cutoffs, largest_force
from mdfund_protocols.stages.timing import seconds_per_call


class Minimize(Stage, StopCriteria):
    """Lower the potential energy at constant volume, keeping constraints and fixed atoms.

    Before dynamics a few hundred steps are enough, and they need not converge. The result says whether
    they did, and which atom feels the largest force. A minimisation that was stopped goes on from where
    it was; one that was killed starts again.
    """

    name = "minimize"
    title = "minimisation"
    role = "minimisation"
    reference = "Komeiji, chapter 7 and section 11.5"

    def check(self, model: Model) -> None:
        if any(force.ramps() for force in self.forces):
            raise InputError("a force cannot ramp during a minimisation; give it one strength")
        check_cutoffs(model)

    def size(self, atoms: int) -> tuple[int, int]:
        return self.steps, super().size(atoms)[1] + 40 * self.steps

    def seconds_per_step(self, model: Model, platform: Platform) -> float:
        surface, xyz = Surface(bare_context(model, platform)), model.xyz
        return seconds_per_call(lambda: surface.at(xyz))

    def methods_details(self) -> list[str]:
        return self.settings_in_words(type(self).model_fields.keys() - Minimize.model_fields.keys())

    def describe_method(self) -> Phrase:
        return self.minimizer.methods_phrase()

    def run(self, job: Job) -> str:
        context = bare_context(job.model, job.platform)
        first_energy, done = Surface(context).here().energy, 0
        if checkpoint := job.folder.open(job.warn):
            context.setState(checkpoint.state())
            done = checkpoint.step
        with job.progress.meter(job.record.folder, done, self.steps) as meter:

            def on_step(step: int, energy: float) -> bool:
                job.folder.log(row := {"step": done + step, "potential_kJ_mol": energy})
                meter.update(done + step, row)
                return job.stop_reason() is not None

            descent = Minimization(context, self.replace(steps=self.steps - done), on_step).run()
        steps = done + descent.steps
        if descent.stopped and not descent.converged and steps < self.steps:
            job.folder.save_checkpoint(
                steps, "", b"", openmm.XmlSerializer.serialize(context.getState(positions=True))
            )
            job.record.step = steps
            job.save_record()
            raise Interrupted(f"{job.stop_reason()} at step {steps} of {self.steps}")
        job.save_final(context, velocities=False)

        force, atom = largest_force(job.model, descent.point)
        job.record.step = steps
        job.record.result = {
            "converged": descent.converged,
            "first_potential_kJ_mol": first_energy,
            "potential_kJ_mol": descent.point.energy,
            "rms_force_kJ_mol_nm": descent.point.rms_force,
            "largest_force_kJ_mol_nm": force,
            "largest_force_atom": atom,
        }
        outcome = "converged" if descent.converged else "not converged"
        job.record.conclusion = (
            f"to an rms force of {descent.point.rms_force:.3g} kJ/mol/nm "
            f"({outcome}; tolerance {self.dump()['tolerance']})"
        )
        return (
            f"{first_energy:.6g} to {descent.point.energy:.6g} kJ/mol in {steps} steps, {outcome}; "
            f"largest force {force:.3g} kJ/mol/nm on {atom}"
        )
