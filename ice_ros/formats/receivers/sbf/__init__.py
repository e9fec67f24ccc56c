"""Septentrio's binary format."""
