"""iSAM2 and its lag, the state by name, and the choice of components."""
