"""The shape and the backbone of proteins, from their deposited structures (sections 12.6 and 12.8)."""

import warnings
from pathlib import Path

import mdtraj
import numpy as np
from numpy.typing import NDArray
from scipy.signal import find_peaks

import mdfund
from examples.book import Page, figure
from mdfund import analysis
from mdfund.report import COLOURS

Array = NDArray[np.float64]
REGIONS = {"α-helix": (-60, -45), "β-strand": (-120, 135)}


def protein(page: Page, pdb_id: str) -> mdtraj.Trajectory:
    """Return the protein's heavy atoms in the first model of an entry, without the crystal's cell."""
    found = page.structure(pdb_id)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unlikely unit cell")  # the placeholder of an NMR entry
        entry = mdtraj.load_frame(found if isinstance(found, Path) else mdfund.fetch(found), 0)
    entry.unitcell_vectors = None
    return entry.atom_slice(entry.topology.select("protein and not element H"))


def distribution(molecule: mdtraj.Trajectory) -> tuple[Array, Array]:
    """Return R in Å and P(R) in 1/Å."""
    table = analysis.pair_distribution(molecule, width="1 A").table
    return 10 * table.r_nm.to_numpy(), table.p_per_nm.to_numpy() / 10


def humps(p: Array) -> NDArray[np.intp]:
    """Return the maxima that stand out by a tenth of the highest, which the ripple from bonds does not."""
    return find_peaks(p, prominence=p.max() / 10)[0]


@figure("12.6.2", "Pair-distance distribution of a protein with one domain")
def one_domain(page: Page) -> None:
    """The distribution P(R) of the distances between the heavy atoms of ubiquitin, in bins of 1 Å."""
    ubiquitin = protein(page, "1UBQ")
    r, p = distribution(ubiquitin)

    axes = page.axes()
    axes.plot(r, p)
    axes.set(xlabel="Distance R (Å)", ylabel="P(R) (1/Å)", xlim=(0, None), ylim=(0, None))
    page.data(r_A=r, p_per_A=p)

    page.departs("The book names no protein; this is the crystal structure 1UBQ.")
    page.claim("A globular protein gives one hump", len(humps(p)), near=1, within=0)
    page.claim("The area is 1", np.trapezoid(p, r), near=1, within=0.001)


@figure("12.6.3", "Pair-distance distribution of a protein with two domains")
def two_domains(page: Page) -> None:
    """P(R) of two domains whose centres are 40 Å apart, with the parts that come from pairs within a domain
    and from pairs between the two."""
    domain = protein(page, "1UBQ")
    other = domain[:]
    other.xyz += [4, 0, 0]
    r, p = distribution(domain.stack(other))
    n, alone = domain.n_atoms, distribution(domain)[1]
    within = np.pad(alone, (0, len(p) - len(alone))) * (n - 1) / (2 * n - 1)  # their share of all pairs
    between = p - within

    axes = page.axes()
    axes.plot(r, p, label="all pairs")
    axes.plot(r, within, "--", label="within a domain")
    axes.plot(r, between, ":", label="between the domains")
    axes.set(xlabel="Distance R (Å)", ylabel="P(R) (1/Å)", xlim=(0, None), ylim=(0, 1.35 * p.max()))
    axes.legend(loc="upper right")
    page.data(r_A=r, p_per_A=p, within_per_A=within, between_per_A=between)

    page.departs("""The book gives no structure and mentions calmodulin. Two copies of ubiquitin (1UBQ) stand
        for the domains, with no linker.""")
    tops = humps(p)
    first, second = tops[0], tops[-1]
    page.claim("Two domains give two humps", len(tops), near=2, within=0)
    page.claim("Pairs within a domain make the first hump", 100 * within[first] / p[first], "%", above=90)
    page.claim("Pairs between the domains make the second", 100 * between[second] / p[second], "%", above=90)
    page.claim("The area is 1", np.trapezoid(p, r), near=1, within=0.001)


@figure("12.8.3", "Ramachandran plots of a helical peptide and of a β-sheet protein")
def backbone(page: Page) -> None:
    """The backbone angles φ and ψ of each residue of a helical peptide (A) and of a protein that is built
    around a β-sheet (B). Crosses mark the usual angles of an α-helix and of a β-strand."""
    panels = [
        ("A: helices of Trp-cage", "1L2Y", "resSeq 1 to 15", "α-helix"),
        ("B: FK1 domain of FKBP51", "3O5R", "all", "β-strand"),
    ]
    columns: dict[str, list] = {"entry": [], "residue": [], "phi_deg": [], "psi_deg": []}
    for axes, (title, entry, atoms, region) in zip(page.axes(1, 2, size=(8.4, 4.6)), panels, strict=True):
        table = analysis.ramachandran(protein(page, entry), atoms).table.assign(entry=entry)
        for name, column in columns.items():
            column.extend(table[name])

        axes.plot(table.phi_deg, table.psi_deg, "o", markersize=4)
        axes.plot(*np.transpose(list(REGIONS.values())), "+", markersize=16, color=COLOURS[1])
        ticks = np.arange(-180, 181, 60)
        axes.set(title=f"{title} ({entry})", xlabel="φ (°)", ylabel="ψ (°)", xticks=ticks, yticks=ticks)
        axes.set(xlim=(-180, 180), ylim=(-180, 180), aspect="equal")

        # 60° is half the way from gauche to trans.
        offsets = (table[["phi_deg", "psi_deg"]].to_numpy() - REGIONS[region] + 180) % 360 - 180
        share = 100 * (abs(offsets) < 60).all(axis=1).mean()
        page.claim(f"In {title[0]}, most residues lie within 60° of the {region}", share, "%", above=50)
    page.data(**columns)

    page.departs("""The book gives no PDB ids. For its helical peptide stand residues 1 to 15 of Trp-cage's
        first NMR model, which the entry lists as helices; the extended, proline-rich tail is left out. For
        its designed β-barrel stands the whole FK1 domain, a curved sheet with some helix.""")
