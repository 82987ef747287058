"""Cover by class, from a library with many spectra for each class.

Nothing is searched for: the library is the model, and `_model/classes.py` has its equation. The
work here prepares the library.

1. `units` puts the spectra in the scene's units.
2. `thinning` makes near copies count once, and reduces a large library to a few hundred spectra.
3. `rule` weighs the spectra, finds the library's leading axes, and draws resampled libraries.
4. `method` tries the rule on a sample of the scene, and `confusion` on the library itself.
"""
