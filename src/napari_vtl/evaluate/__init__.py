"""Scores of a result against ground truth."""
