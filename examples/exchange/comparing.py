"""What the two comparisons of exchange schemes share."""

from matplotlib.axes import Axes

from mdfund.analysis import Ladder

SCHEMES = ("permutation", "metropolis-permutation", "neighbour")


def compare(axes: Axes, ladders: dict[str, Ladder]) -> None:
    """Draw how often a replica leaves each temperature, as Itoh and Okumura do, and print the means."""
    for (scheme, ladder), marker in zip(ladders.items(), "os^", strict=True):
        axes.plot(ladder.temperatures, ladder.leaving, marker=marker, markersize=5, label=scheme)
        print(f"{scheme:<23} {ladder.leaving.mean():.1%} leave; {ladder.round_trips.sum()} round trips")
    axes.set(xlabel="Temperature (K)", ylabel="Probability of leaving it", ylim=(0, 1))
    axes.legend()
