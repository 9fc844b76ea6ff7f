"""Answering questions about the doubtful places."""
