"""Pseudorange, carrier phase and Doppler."""
