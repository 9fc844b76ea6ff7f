"""Our own files: projects, settings and presets."""
