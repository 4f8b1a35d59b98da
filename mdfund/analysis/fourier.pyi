from mdfund_plugins.analyses.fourier import WAVENUMBER as WAVENUMBER
from mdfund_plugins.analyses.fourier import autocorrelation as autocorrelation
from mdfund_plugins.analyses.fourier import band_filter as band_filter
from mdfund_plugins.analyses.fourier import spectrum as spectrum
