"""RDF and MSD against MDAnalysis on the same files, and the RDF's time against the atoms at a fixed range."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import mdtraj
import numpy as np
import openmm

import mdfund
from benchmarks.timing import race, report, start
from mdfund import analysis
from mdfund.store import xtc
from mdfund.store.model_files import pdb_text

FRAMES = 1000
RDF_STRIDE = 20


def write_files(folder: Path) -> None:
    """A thousand waters. Twenty real frames are repeated, which neither program can notice."""
    model = mdfund.systems.water_box(1000)
    context, frames = start(model, openmm.LangevinMiddleIntegrator(300, 1, 0.002)), []
    for _ in range(20):
        context.getIntegrator().step(10)
        frames.append(context.getState(positions=True, enforcePeriodicBox=True).getPositions(True)._value)
    (folder / "top.pdb").write_text(pdb_text(model.topology, model.positions, model.box), "utf-8")
    encoded = (xtc.encode(k, float(k), frames[k % 20], model.box._value) for k in range(FRAMES))
    (folder / "water.xtc").write_bytes(b"".join(encoded))


def theirs(folder: Path, what: str) -> np.ndarray:
    """As its manual does it: InterRDF, and EinsteinMSD with NoJump and tidynamics' FFT."""
    import MDAnalysis
    from MDAnalysis.analysis import msd, rdf
    from MDAnalysis.transformations import NoJump

    universe = MDAnalysis.Universe(folder / "top.pdb", folder / "water.xtc")
    oxygens = universe.select_atoms("name O")
    if what == "rdf":
        return (
            rdf.InterRDF(oxygens, oxygens, 180, (0, 9), exclusion_block=(1, 1))
            .run(step=RDF_STRIDE)
            .results.rdf
        )
    universe.trajectory.add_transformations(NoJump())
    return msd.EinsteinMSD(oxygens, fft=True).run().results.timeseries / 100


def ours(folder: Path, what: str) -> np.ndarray:
    frames = partial(analysis.Frames, folder / "water.xtc", folder / "top.pdb")
    if what == "rdf":
        return analysis.rdf(frames(stride=RDF_STRIDE), "name O", r_max=0.9)["g"]
    return analysis.msd(frames(), "name O")["msd_nm2"]


def gas(atoms: int) -> analysis.Frames:
    """Ten frames of scattered atoms, as dense as water's oxygens, in a triclinic box."""
    topology = mdtraj.Topology()
    chain = topology.add_chain()
    for _ in range(atoms):
        topology.add_atom("O", mdtraj.element.oxygen, topology.add_residue("HOH", chain))
    box = (atoms / 33.4) ** (1 / 3) * np.array([[1, 0, 0], [0.3, 1, 0], [0.3, 0.3, 1]])
    frames = mdtraj.Trajectory(np.random.default_rng(1).random((10, atoms, 3)) @ box, topology)
    frames.unitcell_vectors = np.tile(box, (10, 1, 1))
    return analysis.Frames(frames)


def main() -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        write_files(folder := Path(scratch))
        # Positions in an XTC file lie on a grid, so some pairs are exactly on the edge of a bin.
        for what, tolerance in (("rdf", 0.02), ("msd", 1e-5)):
            np.testing.assert_allclose(ours(folder, what), theirs(folder, what), atol=tolerance)
            times = race({side: partial(side, folder, what) for side in (ours, theirs)}, 3, warm_up=False)
            report(f"{what} / MDAnalysis", times[ours], times[theirs], 2)
    sizes = 1000, 10_000, 100_000
    times = race({atoms: partial(analysis.rdf, gas(atoms), r_max=0.9) for atoms in sizes}, 3)
    each = ", ".join(f"{times[atoms].mean() / atoms / 10 * 1e6:.2f} µs of {atoms:,}" for atoms in sizes)
    print(f"rdf to 0.9 nm, for each atom and frame: {each}")
