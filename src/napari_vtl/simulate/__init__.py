"""Simulated movies of nuclei, with exact ground truth."""
