"""Data and its invariants. No algorithms live here."""
