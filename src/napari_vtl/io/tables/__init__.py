"""Tables of positions, however they were saved."""
