"""Normal modes, principal components and vibrational spectra."""
