"""From a movie and settings to a project."""
