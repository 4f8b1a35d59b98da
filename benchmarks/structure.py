"""RMSD and RMSF against MDAnalysis on the same files, and their time and memory against the frames."""

import resource
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import openmm

from benchmarks.timing import race, report, start, villin
from mdfund import analysis
from mdfund.store import xtc
from mdfund.store.model_files import pdb_text

FRAMES = 2000


def write_files(folder: Path) -> None:
    """Villin in water. Twenty real frames are repeated, which neither program can notice."""
    model = villin()
    context, frames = start(model, openmm.LangevinMiddleIntegrator(300, 1, 0.002)), b""
    for step in range(20):
        context.getIntegrator().step(5)
        xyz = context.getState(positions=True, enforcePeriodicBox=True).getPositions(asNumpy=True)._value
        frames += xtc.encode(step, 0.0, xyz, model.box._value)
    (folder / "top.pdb").write_text(pdb_text(model.topology, model.positions, model.box), "utf-8")
    (folder / "short.xtc").write_bytes(frames * (FRAMES // 20))
    (folder / "long.xtc").write_bytes(frames * (FRAMES // 2))


def theirs(folder: Path, what: str) -> np.ndarray:
    """As its manual does it. It is not asked to make molecules whole, which mdfund does as well."""
    import MDAnalysis
    from MDAnalysis.analysis import align, rms

    universe = MDAnalysis.Universe(folder / "top.pdb", folder / "short.xtc")
    if what == "rmsd":
        return rms.RMSD(universe, select="name CA").run().results.rmsd[:, 2] / 10
    average = align.AverageStructure(universe, select="name CA").run().results.universe
    align.AlignTraj(universe, average, select="name CA", in_memory=True).run()
    return rms.RMSF(universe.select_atoms("name CA")).run().results.rmsf / 10


def ours(folder: Path, what: str, file: str = "short.xtc") -> np.ndarray:
    return getattr(analysis, what)(analysis.Frames(folder / file, folder / "top.pdb"), "name CA")[
        f"{what}_nm"
    ]


def cost(folder: Path, file: str) -> tuple[float, int]:
    frames = analysis.Frames(folder / file, folder / "top.pdb")
    analysis.rmsd(analysis.Frames(folder / file, folder / "top.pdb", stride=500))  # loads the compiled code
    began = time.perf_counter()
    for function in (analysis.rmsd, analysis.rmsf, analysis.rg):
        function(frames)
    return time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main() -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        write_files(folder := Path(scratch))
        with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
            short, long = np.array(list(pool.map(cost, [folder] * 2, ("short.xtc", "long.xtc"))))
        print(f"ten times the frames: {long[0] / short[0]:.1f} × time, {long[1] / short[1]:.2f} × memory")
        for what in ("rmsd", "rmsf"):
            np.testing.assert_allclose(ours(folder, what), theirs(folder, what), atol=1e-5)
            times = race(
                {side: lambda s=side, w=what: s(folder, w) for side in (ours, theirs)}, 4, warm_up=False
            )
            report(f"{what} / MDAnalysis", times[ours], times[theirs], 2)
