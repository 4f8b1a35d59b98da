"""Reads format 1, which recorded no facts: they are inferred here, from names, keys and messages.

All of this describes folders that exist already, so it never follows a change of wording elsewhere.
"""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from mdfund.base.errors import InputError
from mdfund.base.plugin import Phrase
from mdfund.base.registry import build, plugin
from mdfund.base.units import PRESSURE, TEMPERATURE, TIME
from mdfund.model.provenance import Provenance

Table = dict[str, Any]

_STAGES = {
    "minimize": ("minimisation", "minimisation"),
    "quench": ("relaxation", "quenched dynamics"),
    "heat": ("ramp", "heating"),
    "anneal": ("ramp", "annealing"),
    "equilibrate": ("equilibration", "equilibration"),
    "produce": ("production", "production"),
    "replica-exchange": ("production", "replica exchange"),
}
_BUILDERS = ("structure", "sequence", "topology", "prepared")
_NOTED = {
    "force_field": r"; (amber14|amber19|amber99sb|amber99sbildn|charmm36)(?: with [\w-]+ water)?[,;] ",
    "water": r"; \w+ with ([\w-]+) water[,;] ",
    "ph": r"for pH (\d+(?:\.\d+)?)",
    "ions_for": r"ions are those that \S+ has for (\w+) water",
    "spread_charge": r"Spread a charge of (\S+) e",
    "shape": r"in a (droplet|cap|shell) of (?:radius|thickness) \S+ nm",
    "radius": r"in a (?:droplet|cap|shell) of (?:radius|thickness) (\S+) nm",
    "implicit_solvent": r"implicit solvent \((\w+),",
}


def provenance(notes: list[str], settings: Table, model_folder: Path) -> Provenance:
    """Return what a model's notes and recorded settings say. Its builder, as it is today, finds the words."""
    text, facts = "\n".join(notes), {}
    for key, pattern in _NOTED.items():
        if found := re.search(pattern, text):
            facts[key] = found[1]
    if found := re.search(r"^The model has no wall\..* at the top: (forces = .*)", text, re.MULTILINE):
        facts["wall"] = tomllib.loads(found[1])["forces"][0]
    known = Provenance(**facts)
    try:
        chains = json.loads((model_folder / "topology.json").read_bytes())["chains"]
    except (OSError, ValueError):  # the run was stopped before it had stored its model
        chains = []
    names = {residue[0] for _, residues in chains for residue in residues}
    builder = "topology" if settings.get("topology") else "structure"
    worded: Provenance = plugin("builder", builder).in_words(known, settings, names)
    return worded


def upgrade_run(content: Table, folder: Path) -> Table:
    """Return the content of a run.json of format 1 as format 2 has it."""
    model = content["model"]
    if settings := model.get("settings"):
        model["settings"] = {"type": next(filter(settings.get, _BUILDERS), None)} | settings
    model["provenance"] = provenance(model.get("notes", []), settings or {}, folder / "model")
    for stage in content["stages"]:
        settings = stage["settings"]
        coordinates = [
            force["coordinate"] for force in settings.get("forces", ()) if force["type"] == "umbrella"
        ]
        for coordinate in [*coordinates, *(settings.get("record") or {}).values()]:
            coordinate["type"] = "distance"
        stage["facts"] = _facts(settings)
        stage["events"] = _events(stage)
        stage["conclusion"] = _conclusion(settings, stage["result"])
        for platform in stage["platforms"][-1:]:
            precision = re.search(r"(single|mixed|double) precision", platform)
            stage["hardware"] = {
                "platform": platform.split()[0],
                "precision": precision[1] if precision else "mixed",
            }
    return content


def _facts(settings: Table) -> Table:
    name, forces = settings["type"], settings.get("forces", ())
    role, title = _STAGES.get(name, ("other", f"the stage {name}"))
    facts: Table = {
        "role": role,
        "seeks_minimum": name in ("quench", "anneal"),
        "plugin": name,
        "title": title,
        "subject": Phrase(text=title) if name in _STAGES else _phrase("stage", settings),
        "forces": [_phrase("force", force) for force in forces],
        "replaces_nonbonded": any(
            getattr(_plugin("force", each), "replaces_nonbonded", False) for each in forces
        ),
    }
    if "minimizer" in settings:
        facts |= {"role": "minimisation", "method": _phrase("minimizer", settings["minimizer"])}
    if settings.keys() >= {"timestep", "thermostat", "save_every"}:
        facts |= {"dynamics": _dynamics(settings), "subject": Phrase(text=title)}
    if "exchange_every" in settings:
        facts["states"] = list(map(TEMPERATURE.read, settings["temperatures"]))
        keys = ("temperatures", "scheme", "exchange_every", "timestep", "duration")
        exchange = build("stage", {"type": "replica-exchange"} | {key: settings[key] for key in keys})
        facts |= {"plugin": exchange.name, "method": exchange.describe_method()}
    return facts


def _dynamics(settings: Table) -> Table:
    facts: Table = {key: TIME.read(settings[key]) for key in ("timestep", "duration", "save_every")}
    facts |= {
        key: settings[key]
        for key in ("save_atoms", "remove_motion", "constraint_tolerance")
        if key in settings
    }
    facts["periods"] = {f"{name}_nm": 0.0 for name in settings.get("record") or {}}  # all were distances
    facts["integrator"] = _phrase("integrator", settings["integrator"], "scheme")
    if thermostat := _plugin("thermostat", settings["thermostat"]):
        facts["traits"] = thermostat.declared_traits()
    if thermostat is None or thermostat.holds_temperature:
        facts["thermostat"] = _phrase("thermostat", settings["thermostat"], "thermostat")
        facts["temperature"] = TEMPERATURE.read(settings["temperature"])
    if settings.get("start_temperature") not in (None, settings["temperature"]):
        facts["start_temperature"] = TEMPERATURE.read(settings["start_temperature"])
    if settings["pressure"]:
        facts["barostat"] = _phrase("barostat", settings["barostat"], "barostat")
        facts["pressure"] = PRESSURE.read(settings["pressure"])
    return facts


def _plugin(kind: str, settings: Table) -> Any:
    """Return None for a plugin that was defined in a script, or is not installed here."""
    try:
        return build(kind, settings)
    except InputError:
        return None


def _phrase(kind: str, settings: Table, noun: str = "") -> Any:
    if plugin := _plugin(kind, settings):
        return plugin.methods_phrase(noun)
    details = [
        f"{key} {value}" for key, value in settings.items() if key != "type" and value not in (None, [])
    ]
    name = f"the stage {settings['type']}" if kind == "stage" else f"{settings['type']} {noun}".strip()
    return Phrase(text=f"{name} ({', '.join(details)})".replace("^2", "²") if details else name)


def _events(stage: Table) -> list[Table]:
    events = [{"kind": "warning", "step": 0, "text": text} for text in stage["events"]]
    for event in events:
        if back := re.search(r"went back to step (\d+)", event["text"]):
            event |= {"kind": "recovery", "step": int(back[1])}
    if stage["state"] == "failed" and events:
        events[-1] |= {
            "kind": "blow-up" if "blew up" in events[-1]["text"] else "failure",
            "step": stage["step"],
        }
    return events


def _conclusion(settings: Table, result: Table) -> str:
    if "rms_force_kJ_mol_nm" in result and "minimizer" in settings:
        outcome = "converged" if result["converged"] else "not converged"
        force = f"{result['rms_force_kJ_mol_nm']:.3g} kJ/mol/nm"
        return f"to an rms force of {force} ({outcome}; tolerance {settings['tolerance']})"
    if result.get("density_flat"):
        return f"by when the density was flat to {100 * settings['tolerance']:g}% over {settings['window']}"
    return ""
