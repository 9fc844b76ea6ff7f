"""How likely each event is, fitted to the movie at hand (§3.5)."""
