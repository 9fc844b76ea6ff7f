"""Finding the tracks with the highest score (§3.4)."""
