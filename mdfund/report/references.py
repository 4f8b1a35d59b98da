"""The publications that a methods paragraph cites. Plugins bring their own."""

BOOK = "Komeiji, Fundamentals of Molecular Dynamics Simulation (CBI Society, 2024), ISBN 978-4-910628-06-6"
OPENMM = "Eastman et al., J. Phys. Chem. B 128, 109 (2024)"
SETTLE = "Miyamoto and Kollman, J. Comput. Chem. 13, 952 (1992)"
CCMA = "Eastman and Pande, J. Chem. Theory Comput. 6, 434 (2010)"
EQUILIBRATION = "Chodera, J. Chem. Theory Comput. 12, 1799 (2016)"


class Bibliography:
    """Numbers publications in the order in which they are cited."""

    def __init__(self) -> None:
        self.entries: list[str] = []

    def cite(self, reference: str) -> str:
        """Return " [1, 2]" for sources that semicolons separate. The book counts where there is no paper."""
        parts = [part.strip() for part in reference.split(";") if part.strip()]
        papers = [part for part in parts if not part.startswith("Komeiji,")] or ([BOOK] if parts else [])
        self.entries += [paper for paper in papers if paper not in self.entries]
        return f" [{', '.join(str(self.entries.index(paper) + 1) for paper in papers)}]" if papers else ""
