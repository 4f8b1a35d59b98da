"""The publications that a methods paragraph cites. Plugins bring their own."""

BOOK = "Komeiji, Fundamentals of Molecular Dynamics Simulation (CBI Society, 2024), ISBN 978-4-910628-06-6"
OPENMM = "Eastman et al., J. Phys. Chem. B 128, 109 (2024)"
PME = "Essmann et al., J. Chem. Phys. 103, 8577 (1995)"
SETTLE = "Miyamoto and Kollman, J. Comput. Chem. 13, 952 (1992)"
CCMA = "Eastman and Pande, J. Chem. Theory Comput. 6, 434 (2010)"
GBN2 = "Nguyen, Roe and Simmerling, J. Chem. Theory Comput. 9, 2020 (2013)"
EQUILIBRATION = "Chodera, J. Chem. Theory Comput. 12, 1799 (2016)"

_OL3 = "OL3", "Zgarbová et al., J. Chem. Theory Comput. 7, 2886 (2011)"
FORCE_FIELDS = {
    "amber14": {
        "protein": ("ff14SB", "Maier et al., J. Chem. Theory Comput. 11, 3696 (2015)"),
        "DNA": ("OL15", "Zgarbová et al., J. Chem. Theory Comput. 11, 5723 (2015)"),
        "RNA": _OL3,
    },
    "amber19": {
        "protein": ("ff19SB", "Tian et al., J. Chem. Theory Comput. 16, 528 (2020)"),
        "DNA": ("OL21", "Zgarbová, Šponer and Jurečka, J. Chem. Theory Comput. 17, 6292 (2021)"),
        "RNA": _OL3,
    },
    "amber99sb": {"protein": ("ff99SB", "Hornak et al., Proteins 65, 712 (2006)")},
    "amber99sbildn": {"protein": ("ff99SB-ILDN", "Lindorff-Larsen et al., Proteins 78, 1950 (2010)")},
    "charmm36": {
        "protein": ("C36", "Best et al., J. Chem. Theory Comput. 8, 3257 (2012)"),
        "DNA": ("C36", "Hart et al., J. Chem. Theory Comput. 8, 348 (2012)"),
        "RNA": ("C36", "Denning et al., J. Comput. Chem. 32, 1929 (2011)"),
    },
}
"""For each short name, the name and the source of its parameters for each kind of polymer."""

_FORCE_BALANCE = "Wang, Martinez and Pande, J. Phys. Chem. Lett. 5, 1885 (2014)"
_DANG_PETTITT = "Dang and Pettitt, J. Phys. Chem. 91, 3349 (1987)"
WATERS = {
    "tip3p": ("TIP3P", "Jorgensen et al., J. Chem. Phys. 79, 926 (1983)"),
    "spc": ("SPC", "Berendsen et al., in Intermolecular Forces, ed. Pullman (Reidel, 1981), p. 331"),
    "flexible-spc": ("flexible SPC", _DANG_PETTITT),
    "flexible-tips": ("flexible TIPS", _DANG_PETTITT),
    "spce": ("SPC/E", "Berendsen, Grigera and Straatsma, J. Phys. Chem. 91, 6269 (1987)"),
    "tip4pew": ("TIP4P-Ew", "Horn et al., J. Chem. Phys. 120, 9665 (2004)"),
    "tip4p2005": ("TIP4P/2005", "Abascal and Vega, J. Chem. Phys. 123, 234505 (2005)"),
    "tip3pfb": ("TIP3P-FB", _FORCE_BALANCE),
    "tip4pfb": ("TIP4P-FB", _FORCE_BALANCE),
    "opc": ("OPC", "Izadi, Anandakrishnan and Onufriev, J. Phys. Chem. Lett. 5, 3863 (2014)"),
    "opc3": ("OPC3", "Izadi and Onufriev, J. Chem. Phys. 145, 074501 (2016)"),
}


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
