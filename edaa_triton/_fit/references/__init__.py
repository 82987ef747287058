"""Calibration against samples of known composition.

samples     the references' spectra as the model takes them, and whether there are enough
spectra     the materials' spectra, where no library or known spectra were given
correction  a linear correction to the mixture model
calibrate   the correction, its cross-validation, and how far the references reach
method      the fit from references alone, and the calibration of any fit
"""
