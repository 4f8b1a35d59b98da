"""Those of the ten tips of Komeiji, section 11.9, that apply to a run."""

from collections.abc import Iterator

import openmm

from mdfund.model.system import forces_of, net_charge
from mdfund.report.history import History
from mdfund.report.indicators import thinnest_water

_EARLY = 1.0  # ps of dynamics within which a blow-up is put down to the starting structure

# Each with its number in the book.
_TIPS = {
    "unconverged": (
        1,
        "{} did not converge. That does no harm before dynamics, but normal modes need a true minimum, "
        "which the protocol precise-minimum finds.",
    ),
    "early blow-up": (2, "{} blew up at once. Minimise for longer, then quench with a step of 0.1 fs."),
    "no quench": (2, "{} follows minimisation directly. A quench between them drains leftover strain."),
    "voids": (
        3,
        "The box is fixed at {:.2f} g/ml, so voids can open in the water. Equilibrate at constant pressure "
        "before fixing the volume.",
    ),
    "pressure": (4, "The pressure of {} swings {}, as is normal. Judge equilibrium by the density."),
    "chains": (
        5,
        "The chains are wrapped into the box one by one, so other programs may show the RMSD jumping by "
        "nanometres. This report and mdfund analyze put the complex together before fitting.",
    ),
    "late blow-up": (
        6,
        "{0} blew up after running for a while. Look at {0}/last-good.pdb and the potential energy before "
        "it. After a rare accident, --recover 3 goes back to the checkpoint and retries.",
    ),
    "recovered": (
        6,
        "{} recovered from a blow-up, so its trajectory is not continuous. Only what follows the last "
        "recovery is judged; take no correlation across it.",
    ),
    "nucleic acid": (
        7,
        "Nucleic acids need explicit water, counter-ions and Ewald summation; this run {}. They also need "
        "parameters made for them, as in amber14, amber19 and charmm36.",
    ),
    "ions": (
        8,
        "Ions that wander away from the solute are normal. To keep one at its site, add a "
        "distance-restraint to the stage's forces.",
    ),
    "replicas": (
        9,
        "This is one run. Ten with other seeds sample more than one that is ten times as long; "
        "the flag --replicas runs and compares them.",
    ),
    "methods": (10, "methods.md describes this run for a paper. Publish protocol.toml and model/ with it."),
}

Tip = tuple[int, str]


def tips(history: History) -> list[Tip]:
    """Return the number and the text of each tip that applies."""
    general = [_tip("replicas"), _tip("methods")] if history.moved else [_tip("methods")]
    return sorted([*_start(history), *_volume(history), *_solute(history), *general])


def _tip(case: str, *details: object) -> Tip:
    number, text = _TIPS[case]
    return number, text.format(*details)


def _start(history: History) -> Iterator[Tip]:
    minimised = [stage for stage in history.stages if stage.role == "minimisation" and stage.done]
    if minimised and not minimised[-1].record.result.get("converged", True):
        yield _tip("unconverged", minimised[-1].name)
    elapsed, before = 0.0, None
    for stage in history.stages:
        elapsed += stage.time
        if stage.blew_up:
            yield _tip("early blow-up" if elapsed < _EARLY else "late blow-up", stage.name)
        elif stage.record.recoveries:
            yield _tip("recovered", stage.name)
        elif stage.time and stage.role != "relaxation" and before in minimised:
            yield _tip("no quench", stage.name)
        before = stage


def _volume(history: History) -> Iterator[Tip]:
    if not (stage := history.judged) or stage.rows.density_g_ml.isna().all():
        return
    density, swing = stage.rows.density_g_ml.iloc[-1], stage.rows.pressure_bar.std()
    if stage.dynamics.pressure is not None:
        yield _tip("pressure", stage.name, f"by ±{swing:.0f} bar" if swing > 0 else "widely")
    elif history.aqueous and density < thinnest_water(stage.set_point or stage.rows.temperature_K.mean()):
        yield _tip("voids", density)


def _solute(history: History) -> Iterator[Tip]:
    periodic = any(stage.rows.volume_nm3.notna().any() for stage in history.moved)
    if periodic and len({residue.chain for residue in history.solute}) > 1:
        yield _tip("chains")
    if history.polymers & {"DNA", "RNA"} and (model := history.model):
        charges = forces_of(model.system, openmm.NonbondedForce)
        needs = {
            "explicit water": history.waters > 0,
            "a neutral system": bool(charges) and abs(net_charge(model.system)) < 0.01,
            "Ewald summation": any(f.getNonbondedMethod() in (f.Ewald, f.PME, f.LJPME) for f in charges),
        }
        lacking = ", ".join(need for need, met in needs.items() if not met)
        yield _tip("nucleic acid", f"lacks {lacking}" if lacking else "has all three")
    if history.solute and history.lone_atoms and history.waters and history.moved:
        yield _tip("ions")
