"""Maps that are computed from the spectra: measures, indices and searches."""
