"""Convergence, sweeps, calibration and exact solutions."""
