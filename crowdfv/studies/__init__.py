"""Convergence, sweeps, calibration, exact solutions and the lattice automaton."""
