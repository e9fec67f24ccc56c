"""A base station's corrections, and integer ambiguities."""
