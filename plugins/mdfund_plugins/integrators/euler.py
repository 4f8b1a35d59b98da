from mdfund.contracts import Moves, Scheme


class Euler(Scheme):
    """Euler's method, for study only: first order, not reversible, not symplectic.

        x ← x + h v,   v ← v + h f/m,   both from the old x and v

    The energy grows without bound: by the factor 1 + (ωh)² in each step of an oscillator.
    """

    name = "euler"
    title = "Euler"
    ensemble = "none: it heats"
    reference = "Komeiji, section 3.3"
    order = 1
    reversible = False

    def write(self, moves: Moves) -> None:
        # The kick is worked out with the old forces, but held back until after the drift.
        moves.step.assign("v_start", "v")
        moves.kick("dt")
        moves.step.assign("kicked", "v - v_start")
        moves.step.assign("v", "v_start")
        moves.drift("dt")
        moves.step.assign("v", "v + kicked")
