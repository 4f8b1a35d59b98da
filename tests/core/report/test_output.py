import csv

import numpy as np

from mdfund import analysis
from mdfund.base.registry import entries
from mdfund.report.output import save
from mdfund.report.plots import plot
from toys import chains, coil, trajectory


def test_names_stay_text_in_tables_and_pictures(tmp_path):
    name = '=$\\x{$,"'
    made = trajectory([coil(6, seed) for seed in range(3)], chains(6, name=name))
    for result in (analysis.contacts(made), analysis.sasa(made, per="residue")):
        path = save(result, tmp_path, "result")[0]  # drawing fails if the name is read as a formula
        header, first, *_ = csv.reader(path.read_text("utf-8").splitlines())
        assert first[0] == f"'{name}1" and float(first[1]) >= 0
        assert not any(cell.startswith("=") for cell in header)


def test_a_picture_shows_the_table_with_units():
    result = analysis.rg(trajectory([coil(6, seed) for seed in range(3)], chains(6)))
    (axes,) = plot(result).axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Time (ps)", "Radius of gyration (nm)")
    np.testing.assert_array_equal(axes.lines[0].get_xydata(), result.table)


def test_every_command_is_a_public_function():
    assert {name.replace("-", "_") for name in entries("analysis")} <= set(analysis.__all__)
