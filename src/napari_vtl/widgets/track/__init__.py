"""Linking the cells into tracks."""
