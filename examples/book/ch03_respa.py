"""Multiple time steps for a solvated molecule (appendix 3A4)."""

import math

import numpy as np

import mdfund
from examples.book import Page, figure
from examples.book.complex import KCAL, equilibrated
from mdfund_plugins import Respa, VelocityVerlet
from mdfund_protocols import Produce

# The medium and the slow step in fs. The fast one is always 0.25 fs.
JOBS = {
    "MD1": (0.25, 0.25, VelocityVerlet()),
    "MD2": (0.5, 0.5, Respa(substeps=2)),
    "MD3": (1, 1, Respa(substeps=4)),
    "MD4": (2, 2, Respa(substeps=8)),
    "MD5": (2, 4, Respa(substeps=(2, 8))),
    "MD6": (2, 10, Respa(substeps=(5, 8))),
}


@figure("T3A4.2", "Error and cost of RESPA with three time steps", long=True)
def respa(page: Page) -> None:
    """Runs at constant energy from one state, with bonded terms at 0.25 fs, Lennard-Jones terms and the
    real-space sum at the medium step, and the reciprocal sum at the slow one. RMSD(E) is the root mean square
    departure of the energy from its first value; it is infinite if the run blew up."""
    before = equilibrated(page)
    start, duration = before.model("04-equilibrate"), page.size(toy=0.02, default=1, full=1)
    runs = {}
    for job, (_, slow, integrator) in JOBS.items():
        stage = Produce(
            duration=duration,
            timestep=f"{slow} fs",
            integrator=integrator,
            thermostat="none",
            log_every="20 fs",
            save_every=duration,
            log_pressure="none",
        )
        try:
            runs[job] = page.run(f"respa-{job}", start, [stage])
        except mdfund.RunError as failure:
            if job != "MD6" or isinstance(failure, mdfund.Interrupted):
                raise

    first = before.energies("04-equilibrate").total_kJ_mol.iloc[-1]
    error, cost = dict.fromkeys(JOBS, math.inf), dict.fromkeys(JOBS, math.nan)
    for job, run in runs.items():
        error[job] = np.sqrt(np.mean((run.energies("produce").total_kJ_mol - first) ** 2)) / KCAL
        cost[job] = 86400 / 1e6 / run.result("produce").get("ns_per_day", math.nan)
    page.data(
        job=list(JOBS),
        fast_fs=0.25,
        medium_fs=[medium for medium, _, _ in JOBS.values()],
        slow_fs=[slow for _, slow, _ in JOBS.values()],
        rmsd_kcal_mol=list(error.values()),
        seconds_per_fs=list(cost.values()),
    )

    page.departs(f"The runs last {duration:g} ps and the energy is read every 20 fs.")
    page.departs("OpenMM has the Ewald correction for excluded pairs at the medium step, not the fast one.")
    page.departs("The cost is the wall-clock time of each run, with the threads and the load that it met.")
    # "About" is a factor of three for an order of magnitude, and "level" is a factor of two.
    page.claim("At 0.5 fs the error is about that of MD1 (MD2/MD1)", error["MD2"] / error["MD1"], below=3)
    page.claim("At 1 fs it is about tenfold (MD3/MD1)", error["MD3"] / error["MD1"], above=10 / 3, below=30)
    page.claim("It is level from 1 to 2 fs (MD4/MD3)", error["MD4"] / error["MD3"], above=0.5, below=2)
    page.claim(
        "A slow step of 4 fs leaves it level (MD5/MD4)", error["MD5"] / error["MD4"], above=0.5, below=2
    )
    page.claim("A slow step of 10 fs breaks the run (MD6/MD5)", error["MD6"] / error["MD5"], above=10)
    page.claim("MD5 is several times as fast as MD1", cost["MD1"] / cost["MD5"], above=2)
