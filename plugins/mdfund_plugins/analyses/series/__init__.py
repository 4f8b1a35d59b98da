"""Correlations, spectra and histograms of a time series."""
