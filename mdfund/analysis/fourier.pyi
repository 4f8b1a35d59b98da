from mdfund_plugins.analyses.fourier import (
    WAVENUMBER as WAVENUMBER,
    autocorrelation as autocorrelation,
    band_filter as band_filter,
    spectrum as spectrum,
)
