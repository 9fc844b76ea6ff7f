"""The general network: its input, running it, and turning its output into cells."""
