"""Correcting tracks and outlines by hand. `editor.Editor` is the way in."""
