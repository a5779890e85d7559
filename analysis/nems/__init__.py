"""NEMS-FTIR: from three chips' spectra to absorbance and mass."""
