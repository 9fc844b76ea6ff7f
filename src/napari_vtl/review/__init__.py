"""Guided correction: where the errors probably are, and what follows from mending one."""
