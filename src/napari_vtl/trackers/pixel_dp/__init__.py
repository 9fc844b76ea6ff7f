"""Tracking on pixels by dynamic programming, with no detection step."""
