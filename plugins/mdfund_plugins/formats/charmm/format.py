"""Systems that were prepared with CHARMM, CHARMM-GUI or psfgen."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import openmm

from mdfund.base import OneOrMore, read_text, reading
from mdfund.contracts import InputError, error_context
from mdfund.units import Array
from mdfund_plugins.builders.keys import File
from mdfund_plugins.formats.charmm.atoms import make_topology, type_names
from mdfund_plugins.formats.charmm.bonded import Bonded
from mdfund_plugins.formats.charmm.nonbonded import LennardJones, nonbonded_forces
from mdfund_plugins.formats.charmm.parameters import MissingParametersError, Parameters
from mdfund_plugins.formats.charmm.psf import Psf
from mdfund_plugins.formats.charmm.toppar import Toppar
from mdfund_plugins.formats.coordinates import Coordinates
from mdfund_plugins.formats.lattice import count_overlaps, symmetric_box, upright
from mdfund_plugins.formats.parameter_format import ParameterFormat
from mdfund_plugins.formats.read import Prepared


class Charmm(ParameterFormat):
    """A CHARMM or X-PLOR PSF, with its parameter files."""

    name = "charmm"
    title = "CHARMM"
    suffixes = (".psf", ".top")

    parameters: Annotated[tuple[File, ...] | None, OneOrMore] = None
    """The residue topology, parameter and stream files."""

    @classmethod
    def detect(cls, topology: Path) -> bool:
        return bool(re.match(r"\s*PSF\b", read_text(topology)))

    def included_files(self, topology: Path) -> list[Path]:
        return Toppar(self.parameters or ()).files

    def load(self, topology: Path, coordinates: Path, atoms: int) -> Prepared:
        if not self.parameters:
            raise InputError(
                f"{topology} holds no parameters; list its .rtf, .prm and .str files as `parameters`"
            )
        with reading(topology, "a CHARMM PSF"):
            psf = Psf(read_text(topology))
        toppar = Toppar(self.parameters)
        with error_context(topology):
            try:
                prepared = self._prepared_as_in_charmm(psf, toppar)
            except MissingParametersError as error:
                raise InputError(". ".join([str(error), *toppar.notes])) from error
        prepared.labels = [path.name for path in toppar.files]
        prepared.notes += toppar.notes
        return prepared

    def positions(self, prepared: Prepared, state: Coordinates, box: Array | None) -> Array:
        if self.box and self.box_angles and box is not None and state.velocities is None:
            # CHARMM turns an oblique box its own way, and neither a CRD nor a PDB file says so.
            _, rotation = upright(symmetric_box(np.array(self.box), np.array(self.box_angles)))
            if count_overlaps(state.xyz, box) > 3 * max(1, count_overlaps(state.xyz @ rotation, box)):
                state = replace(state, xyz=state.xyz @ rotation)
                prepared.notes.append(
                    "Rotated the system, whose atoms fit the box only as CHARMM lays it (a symmetric matrix)."
                )
        return super().positions(prepared, state, box)

    def _prepared_as_in_charmm(self, psf: Psf, toppar: Toppar) -> Prepared:
        """Without `append` CHARMM forgets what it has read. A script that cannot mean that is NAMD's."""
        kept = [block for block in toppar.blocks if not block.discarded_by]
        if not (line := next((block.discarded_by for block in toppar.blocks if block.discarded_by), None)):
            return self._prepared(psf, Parameters(toppar.masses, kept))
        reads = f"Line {line.number} of {line.path.name} reads parameters without `append`"
        try:
            prepared = self._prepared(psf, Parameters(toppar.masses, kept))
            prepared.notes.append(f"{reads}, which discards those before it.")
        except MissingParametersError:
            prepared = self._prepared(psf, Parameters(toppar.masses, toppar.blocks))
            prepared.notes.append(f"{reads}. Those before it are needed, and were kept, as in NAMD.")
        return prepared

    def _prepared(self, psf: Psf, parameters: Parameters) -> Prepared:
        types = type_names(psf, parameters)
        topology, system = make_topology(psf, types, parameters), openmm.System()
        for atom in psf.atoms:
            system.addParticle(atom.mass)
        bonded = Bonded(psf, types, parameters, topology)
        bonded.add_to(system, self.constraints, self.rigid_water)
        notes, wells = bonded.notes, LennardJones(types, parameters)
        for force in nonbonded_forces(psf, types, parameters.options, wells, topology, notes):
            system.addForce(force)
        system.addForce(openmm.CMMotionRemover())
        prepared = Prepared(topology, system, charmm=True, notes=notes, atom_types=types)
        prepared.diameters = [wells.diameter(name) for name in types]
        prepared.geometric, prepared.urey_bradley = wells.geometric, bonded.has_urey_bradley
        prepared.scales_14 = parameters.options.e14fac, 1
        return prepared
