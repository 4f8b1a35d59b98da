"""Chapter 2: orbits in phase space, and a potential that holds nothing."""

import numpy as np
from scipy.linalg import expm

import mdfund
from examples.book import Page, figure
from mdfund.analysis import Frames
from mdfund_protocols import Produce


@figure("2.8.1", "Orbits in phase space")
def orbits(page: Page) -> None:
    """Three free particles (A) and three oscillators (B), moved by velocity Verlet. A free particle keeps
    its momentum, and an oscillator goes clockwise round the ellipse of its energy."""
    k, h = 4.0, 0.005
    bound = mdfund.systems.oscillator(n=3, mass="1 Da", k=k)
    starts = np.array([1.0, 2.0, 3.0])
    bound = bound.replace(positions=np.zeros((3, 3)), velocities=np.outer(starts, [1, 0, 0]))
    no_well = bound.copy_system()
    no_well.removeForce(0)
    stage = Produce(duration=3.2, timestep=h, thermostat="none", save_every=0.04, save_velocities=True)
    runs = {
        name: page.run(f"orbits-{name}", model, [stage], platform="Reference", threads=None)
        for name, model in {"free": bound.replace(system=no_well), "oscillator": bound}.items()
    }

    r, p = {}, {}
    for axes, (name, run) in zip(page.axes(1, 2), runs.items(), strict=True):
        chunks = list(Frames(run).chunks(np.arange(3), velocities=True))
        r[name] = np.concatenate([chunk.xyz for chunk in chunks])[..., 0]
        p[name] = np.concatenate([chunk.velocities for chunk in chunks])[..., 0]  # the mass is 1 Da
        for path in np.transpose([r[name], p[name]], (2, 1, 0)):
            (line,) = axes.plot(*path.T)
            axes.annotate("", path[41], path[40], arrowprops={"arrowstyle": "-|>", "color": line.get_color()})
        title = "A: free particle" if name == "free" else "B: oscillator"
        axes.set(title=title, xlabel="r (nm)", ylabel="p (Da nm/ps)", ylim=(-3.4, 3.4))
    page.data(
        time_ps=np.repeat(Frames(runs["free"]).times, 3),
        particle=np.resize([1, 2, 3], r["free"].size),
        **{f"{name}_r_nm": values.ravel() for name, values in r.items()},
        **{f"{name}_p_Da_nm_ps": values.ravel() for name, values in p.items()},
    )

    page.departs("The book gives no values; here m = 1 Da and k = 4 kJ/mol/nm².")
    change = abs(p["free"] / starts - 1).max()
    page.claim("A free particle stays on its line of constant p (relative change)", change, below=1e-7)
    # Verlet errs by up to (ωh)²/4, and the trajectory is saved in single precision.
    off = abs((p["oscillator"] ** 2 + k * r["oscillator"] ** 2) / starts**2 - 1).max()
    page.claim("An oscillator stays on the ellipse H = E₀ (relative error)", off, below=k * h**2 / 4 + 1e-6)
    turns = -np.unwrap(np.arctan2(p["oscillator"], np.sqrt(k) * r["oscillator"]), axis=0) / (2 * np.pi)
    page.claim("The orbit closes: it goes all the way round", (turns[-1] - turns[0]).min(), "turns", above=1)


@figure("2A1.2", "The saddle U = xy")
def saddle(page: Page) -> None:
    """The potential of a pair whose force is not central. It rises along x = y and falls along x = −y, so
    it holds nothing."""
    grid = np.linspace(-2, 2, 41)
    x, y = np.meshgrid(grid, grid)
    energy = x * y
    axes = page.axes(size=(6, 4.8), subplot_kw={"projection": "3d"})
    axes.plot_surface(x, y, energy, cmap="viridis")
    axes.set(xlabel="x", ylabel="y", zlabel="U", xticks=[-2, 0, 2], yticks=[-2, 0, 2], zticks=[-4, 0, 4])
    axes.view_init(25, -65)
    page.data(x=x.ravel(), y=y.ravel(), U=energy.ravel())

    page.departs("The book gives no range; all quantities are without a unit.")
    hessian = np.array([np.gradient(slope, grid, grid) for slope in np.gradient(energy, grid, grid)])
    hessian = hessian[..., 20, 20]
    page.claim("It is a saddle: the product of its curvatures", np.linalg.det(hessian), near=-1, within=1e-9)
    flow = np.block([[np.zeros((2, 2)), np.eye(2)], [-hessian, np.zeros((2, 2))]])
    early, late = (np.linalg.norm(expm(flow * time)[:2, 0]) for time in (10, 11))
    page.claim("Motion is unstable: it grows as exp(t), at a rate", np.log(late / early), near=1, within=1e-3)
