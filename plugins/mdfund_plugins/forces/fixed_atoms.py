import openmm

from mdfund.contracts import Force, InputError, Model, Selection
from mdfund.model import constraints, describe_atom, remove_forces


class FixedAtoms(Force):
    """Keeps atoms exactly where they are, in dynamics and minimisation: the "belly" method.

    Their masses are set to zero, so they still exert forces but have no degrees of freedom. Momentum is
    not conserved, so centre-of-mass removal is switched off; there is no pressure and no barostat. In a
    later stage they start from rest. OpenMM cannot constrain a free atom to a fixed one.
    """

    name = "fixed-atoms"
    title = "fixed atoms"
    always_stated = ("atoms",)
    reference = "Komeiji, section 8.2"

    atoms: Selection = "solute"
    """The atoms to fix."""
    with_constrained: bool = False
    """Also fix the atoms that constraints tie to them, such as their hydrogens."""

    def apply(self, model: Model) -> Model:
        fixed, pairs = set(model.select(self.atoms)), constraints(model.system)
        while tied := [pair for pair in pairs if len(fixed.intersection(pair)) == 1]:
            if not self.with_constrained:
                first, second = (describe_atom(model.topology, atom) for atom in tied[0])
                raise InputError(
                    f"a constraint joins {first} and {second}, and only one is fixed; "
                    "select both, or set with_constrained = true"
                )
            fixed.update(*tied)
        system = model.copy_system()
        for atom in fixed:
            system.setParticleMass(atom, 0)
        for index in reversed(range(len(pairs))):
            if pairs[index][0] in fixed:
                system.removeConstraint(index)
        remove_forces(system, openmm.CMMotionRemover)
        return model.replace(system=system)
