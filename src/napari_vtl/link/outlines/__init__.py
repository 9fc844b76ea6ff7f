"""Choosing among rival outlines: whole or split, apart or joined, missed or absent."""
