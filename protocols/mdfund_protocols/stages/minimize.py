import openmm

from mdfund.contracts import Job, Stage
from mdfund.dynamics.assembly import bare_system, check_cutoff
from mdfund.dynamics.minimize import Descent, Goal
from mdfund.dynamics.trouble import largest_force
from mdfund.errors import InputError, Interrupted
from mdfund.model.model import Model


class Minimize(Stage, Goal):
    """Lower the potential energy at constant volume, keeping constraints and fixed atoms.

    Before dynamics a few hundred steps are enough, and they need not converge. The result says whether
    they did, and which atom feels the largest force. An interrupted minimisation starts again.
    """

    name = "minimize"
    reference = "Komeiji, chapter 7 and section 11.5"

    def check(self, model: Model) -> None:
        if any(force.ramps() for force in self.forces):
            raise InputError("a force cannot ramp during a minimisation; give it one strength")
        check_cutoff(model)

    def run(self, job: Job) -> str:
        context = job.platform.context(bare_system(job.model), openmm.VerletIntegrator(0.001))
        context.setPositions(job.model.positions)
        job.folder.open(job.warn)
        with job.progress.meter(job.record.folder, 0, self.steps) as meter:

            def on_step(step: int, energy: float) -> None:
                job.folder.log(row := {"step": step, "potential_kJ_mol": energy})
                meter.update(step, row)
                if reason := job.stop_reason():
                    raise Interrupted(f"{reason} at step {step}")

            descent = Descent(context, self, on_step).run()
        job.folder.save_final(context, job.model, velocities=False)

        force, atom = largest_force(job.model, descent.point)
        job.record.step = descent.steps
        job.record.result = {
            "converged": descent.converged,
            "first_potential_kJ_mol": descent.energies[0],
            "potential_kJ_mol": descent.point.energy,
            "rms_force_kJ_mol_nm": descent.point.rms_force,
            "largest_force_kJ_mol_nm": force,
            "largest_force_atom": atom,
        }
        return (
            f"{descent.energies[0]:.6g} to {descent.point.energy:.6g} kJ/mol in {descent.steps} steps, "
            f"{'converged' if descent.converged else 'not converged'}; "
            f"largest force {force:.3g} kJ/mol/nm on {atom}"
        )
