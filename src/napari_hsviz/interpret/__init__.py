"""What maps, legends and figures share: spectra as curves and tables, and the ground's scale."""
