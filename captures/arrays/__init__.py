"""Captures saved as arrays by NumPy and MATLAB."""
