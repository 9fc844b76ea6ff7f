"""Cleaning a movie before cells are looked for: drift, background, specks and regions."""
