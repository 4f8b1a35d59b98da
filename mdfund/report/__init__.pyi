from mdfund.report.indicators import verdicts as verdicts
from mdfund.report.output import save as save
from mdfund.report.page import write as write
from mdfund.report.plots import COLOURS as COLOURS
from mdfund.report.plots import figure as figure
from mdfund.report.plots import plot as plot
from mdfund.report.plots import style as style
from mdfund_protocols.phases.plots import phase_diagram as phase_diagram
