from mdfund.model.box import (
    check_cutoff as check_cutoff,
    is_triclinic as is_triclinic,
    longest_cutoff as longest_cutoff,
    minimum_image as minimum_image,
    minimum_image_of as minimum_image_of,
)
from mdfund.model.builder import as_model as as_model, make_builder as make_builder
from mdfund.model.elements import guess_element as guess_element
from mdfund.model.model import SPEED as SPEED, reduced_box as reduced_box
from mdfund.model.molecules import (
    bond_tree as bond_tree,
    bonded_pairs as bonded_pairs,
    label_molecules as label_molecules,
    made_whole as made_whole,
)
from mdfund.model.names import keep_file_names as keep_file_names
from mdfund.model.nonbonded import (
    describe_nonbonded as describe_nonbonded,
    summarize_nonbonded as summarize_nonbonded,
)
from mdfund.model.pairs import COULOMB as COULOMB, Pairs as Pairs
from mdfund.model.residues import (
    AMINO_ACIDS as AMINO_ACIDS,
    NUCLEOTIDES as NUCLEOTIDES,
    POLYMER as POLYMER,
    STATES as STATES,
    WATER_NAMES as WATER_NAMES,
    Identity as Identity,
    atom_aliases as atom_aliases,
    identify_residue as identify_residue,
)
from mdfund.model.selection import describe_atom as describe_atom, is_solvent as is_solvent, select as select
from mdfund.model.system import (
    constraints as constraints,
    energy_context as energy_context,
    forces_of as forces_of,
    has_parameter as has_parameter,
    masses as masses,
    net_charge as net_charge,
    nonbonded_force as nonbonded_force,
    periodic_cutoffs as periodic_cutoffs,
    python_forces_first as python_forces_first,
    read_charges as read_charges,
    remove_forces as remove_forces,
    round_numbers as round_numbers,
    with_only as with_only,
)
