"""The solvated molecules of appendices 3A4 and 8A1, which figures of four chapters share."""

from functools import cache
from pathlib import Path
from typing import Any

import mdfund
from examples.book import Page
from mdfund_plugins import BerendsenBarostat, Langevin, NoseHoover, Respa
from mdfund_protocols import Equilibrate, Heat, Minimize, Quench

KCAL = 4.184
COMPLEX, UBIQUITIN = "1C8C", "1UBQ"
# The book's job MD5: reciprocal space at 4 fs, real space at 2 fs, bonded terms at 0.25 fs.
MD5: dict[str, Any] = {"timestep": "4 fs", "integrator": Respa(substeps=(2, 8)), "log_pressure": "none"}
NOSE_HOOVER = NoseHoover(tau="0.1 ps", interval=1)

_BOXES = {
    COMPLEX: {"box_shape": "cube", "padding": "0.5 nm", "cutoff": "1.5 nm"},
    UBIQUITIN: {"box_shape": "cube", "padding": "1.2 nm", "cutoff": "1.5 nm"},
}


@cache
def _prepare(structure: Path | str | None = None, **settings: Any) -> mdfund.Model:
    source = {"structure": structure} if structure else {"sequence": "GG"}
    return mdfund.prepare(**source, forcefield="amber99sb", water="flexible-spc", salt=0, **settings)


def modelled(page: Page, entry: str = COMPLEX) -> mdfund.Model:
    """Return the book's entry in flexible water, or what stands in for it."""
    small = page.size(toy=None, default="1UAO", full=entry)
    box = page.size(
        toy={"padding": "0.1 nm", "cutoff": "0.5 nm"},
        default={"padding": "0.3 nm", "cutoff": "0.8 nm"},
        full=_BOXES[entry],
    )
    model = _prepare(small and page.structure(small), **box)
    book = {COMPLEX: "the protein-DNA complex 1C8C (13,666 atoms)", UBIQUITIN: "ubiquitin"}[entry]
    atoms = f"{len(model.xyz):,} atoms with the water"
    page.departs(
        page.size(
            toy=f"Diglycine ({atoms}) stands in for {book}.",
            default=f"""Chignolin ({atoms}) stands in for {book}, in a dodecahedron so small that it comes
                within the 8 Å cutoff of its images.""",
            full=f"The box is our own ({atoms}), and side chains have their charges at pH 7.",
        )
    )
    page.departs("The force field is ff99SB with flexible SPC water, and the Ewald sum is by PME.")
    return model


def descended(page: Page, entry: str = COMPLEX) -> mdfund.Run:
    """Return the run of the first 100 steps of steepest descent."""
    stage = Minimize(steps=page.size(toy=30, default=100, full=100), tolerance=0)
    return page.run(f"{entry if page.full else 'complex'}-descended", modelled(page, entry), [stage])


def equilibrated(page: Page, entry: str = COMPLEX) -> mdfund.Run:
    """Return a run whose stage "04-equilibrate" ends at 300 K and the density of 1 bar."""
    heat, press, settle = page.size(toy=(0.02, 0.02, 0.02), default=(2, 7, 2), full=(20, 60, 20))
    warm = MD5 | {"temperature": "300 K", "thermostat": Langevin(friction="10/ps")}
    stages = [
        Quench(duration=page.size(toy="5 fs", default="50 fs", full="50 fs"), timestep="0.25 fs"),
        Heat(duration=heat, **warm),
        Equilibrate(duration=press, barostat=BerendsenBarostat(tau="0.25 ps"), until_flat=False, **warm),
        Equilibrate(duration=settle, thermostat=NOSE_HOOVER, **MD5),
    ]
    start = descended(page, entry).model("minimize")
    page.departs(f"""It is heated for {heat:g} ps, then held at 1 bar for {press:g} ps and at constant volume
        for {settle:g} ps.""")
    return page.run(f"{entry if page.full else 'complex'}-equilibrated", start, stages)
