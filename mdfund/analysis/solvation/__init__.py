"""The statistics of free energies: from energies and histograms to numbers with errors."""
