"""The plot of spectra under the image. `dock` puts its parts together."""
