from mdfund.report.calculation import write_calculation as write_calculation
from mdfund.report.figures import WIDTH as WIDTH
from mdfund.report.indicators import verdicts as verdicts
from mdfund.report.output import save as save
from mdfund.report.page import write as write
from mdfund.report.plots import COLOURS as COLOURS, figure as figure, plot as plot, style as style
from mdfund_protocols.phases.plots import phase_diagram as phase_diagram
