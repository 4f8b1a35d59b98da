from typing import Literal

from mdfund.contracts import Moves, Scheme


class SymplecticEuler(Scheme):
    """The book's modified Euler method, for study: first order and not reversible, but symplectic.

        x += h v;   v += h f/m,   with the force at the new x

    The energy does not drift, because a shadow Hamiltonian H + (h/2) U' v + O(h²) is conserved. Its h
    term changes sign if the kick comes first.
    """

    name = "symplectic-euler"
    title = "symplectic Euler"
    ensemble = "NVE on its own, to first order in the time step"
    reference = "Komeiji, sections 3.3, 3.8 and 3.10"
    order = 1
    reversible = False

    first: Literal["drift", "kick"] = "drift"
    """Which of the two comes first."""

    def write(self, moves: Moves) -> None:
        for move in (moves.drift, moves.kick) if self.first == "drift" else (moves.kick, moves.drift):
            move("dt")
