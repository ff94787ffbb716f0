"""The methods: each fits on a sample and returns the steps that turn spectra into colors."""
