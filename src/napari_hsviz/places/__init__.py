"""Named points and outlines from other programs' files, and the spectra at them."""
