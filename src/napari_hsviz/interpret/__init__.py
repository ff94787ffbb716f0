"""Reading a picture: its legend, searches, reference spectra and figures."""
