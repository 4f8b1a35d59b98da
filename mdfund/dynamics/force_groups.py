"""A scheme's force groups in a System of someone else's, who may have set groups for other ends."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import openmm

from mdfund.base.errors import InputError
from mdfund.dynamics.couplings import COUPLINGS
from mdfund.model.system import forces_of

_GROUPS = 32
_LAST = "add all forces and set their groups, then call mdfund.integrator, and use that same System"


@dataclass(frozen=True)
class Part:
    """What has a force group: a force with an energy, or the reciprocal sum of a NonbondedForce."""

    name: str
    number: int
    """Among the forces of this name. Unlike the index, it stays when other forces are removed."""
    index: int = field(compare=False)
    is_reciprocal: bool = False


def groups_of(system: openmm.System) -> dict[Part, int]:
    return dict(_groups(system))


def _groups(system: openmm.System) -> Iterator[tuple[Part, int]]:
    counts = Counter[str]()
    for index, force in enumerate(system.getForces()):
        name = force.getName()
        counts[name] += 1
        if not isinstance(force, (*COUPLINGS, openmm.CMMotionRemover)):
            yield Part(name, counts[name], index), force.getForceGroup()
        if _has_reciprocal_sum(force):
            part = Part(f"the reciprocal sum of {name}", counts[name], index, is_reciprocal=True)
            group = force.getReciprocalSpaceForceGroup()
            yield part, group if group >= 0 else force.getForceGroup()


def _has_reciprocal_sum(force: openmm.Force) -> bool:
    is_nonbonded = isinstance(force, openmm.NonbondedForce)
    return is_nonbonded and force.getNonbondedMethod() in (force.Ewald, force.PME, force.LJPME)


@dataclass(frozen=True)
class ForceGroups:
    """Which of the System's groups make up each level, as a scheme's `f0`, `f1` and so on mean them."""

    of_level: dict[int, list[int]]
    """Empty where each level is the group of its number."""
    assigned: dict[Part, int]
    taken: set[int]
    """The groups that forces were moved to."""

    @classmethod
    def assign(cls, system: openmm.System, assign_groups: Callable[[openmm.System], None]) -> "ForceGroups":
        """Let a scheme choose each force's level, but move only forces of the default group, 0.

        A group that someone has set, as OpenMM's Metadynamics does to read its energy, keeps its members.
        """
        before = groups_of(system)
        groups = [force.getForceGroup() for force in system.getForces()]
        nonbonded = forces_of(system, openmm.NonbondedForce)
        reciprocal = [force.getReciprocalSpaceForceGroup() for force in nonbonded]
        assign_groups(system)
        levels = groups_of(system)
        if levels == before or not any(before.values()):
            return cls({}, levels, set(levels.values()) - {0, *before.values()})
        for force, group in zip(system.getForces(), groups, strict=True):
            force.setForceGroup(group)
        for force, group in zip(nonbonded, reciprocal, strict=True):
            force.setReciprocalSpaceForceGroup(group)
        _divide_default_group(system, before, levels)
        after = groups_of(system)
        return cls(_groups_of_levels(after, levels), after, set(after.values()) - set(before.values()))

    def check(self, system: openmm.System, read: set[int], wanted: int) -> None:
        """Refuse a System whose forces would not act once each, if the bits of `wanted` are to act."""
        for part, group in groups_of(system).items():
            is_wanted = wanted >> group & 1
            if (before := self.assigned.get(part, group)) != group:
                moved = f"{part.name} has moved from force group {before} to {group}"
                if self._level(group) > self._level(before):
                    raise InputError(f"{moved}; {_LAST}")
                if self._level(group) < self._level(before):
                    warnings.warn(f"{moved}, which is right, but slow; {_LAST}", stacklevel=4)
            if is_wanted and group not in read:
                raise InputError(f"{part.name} is in force group {group}, which would not act; {_LAST}")
            if group in read and not is_wanted:
                raise InputError(
                    f"this scheme cannot leave out {part.name}, as setIntegrationForceGroups asks; add that "
                    "force, in a free group, after calling mdfund.integrator"
                )
            if group in self.taken and part not in self.assigned:
                warnings.warn(
                    f"{part.name} is in force group {group}, which the integrator has filled with other "
                    f"forces, so the energy of that group is not its own; {_LAST}",
                    stacklevel=4,
                )

    def _level(self, group: int) -> int:
        levels = (level for level, groups in self.of_level.items() if group in groups)
        return next(levels, _GROUPS if self.of_level else group)


def _divide_default_group(system: openmm.System, groups: dict[Part, int], levels: dict[Part, int]) -> None:
    """The fastest forces of group 0 stay there, and those of each other level get a free group."""
    default = [part for part, group in groups.items() if group == 0]
    free = [group for group in range(1, _GROUPS) if group not in groups.values()]
    new = dict(zip(sorted({levels[part] for part in default}), [0, *free], strict=False))
    for part in default:
        force, group = system.getForce(part.index), new.get(levels[part], 0)
        if part.is_reciprocal:
            force.setReciprocalSpaceForceGroup(group)
        else:
            force.setForceGroup(group)


def _groups_of_levels(groups: dict[Part, int], levels: dict[Part, int]) -> dict[int, list[int]]:
    """A group cannot be split, so it acts as often as its fastest force needs."""
    of_level: dict[int, list[int]] = {level: [] for level in range(_GROUPS)}
    for group in sorted(set(groups.values())):
        members = [part for part in groups if groups[part] == group]
        fastest = min(levels[part] for part in members)
        of_level[fastest].append(group)
        if slower := [part.name for part in members if levels[part] > fastest]:
            warnings.warn(
                f"{', '.join(slower)} shares force group {group} with a faster force, and is computed as "
                "often; that is right, but slow. Give it a group of its own, or leave all forces in group 0",
                stacklevel=5,
            )
    if 0 not in groups.values():
        of_level[0].append(0)  # where a force that is added later will be
    return of_level
