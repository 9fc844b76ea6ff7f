"""Classifiers that are trained on known tracks, and second-guess the built-in scores (§3.5.5, §8.1)."""
