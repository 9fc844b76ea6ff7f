"""A movie with its tracks drawn on it, for talks and papers."""
