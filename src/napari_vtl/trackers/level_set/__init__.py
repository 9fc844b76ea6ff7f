"""Level sets, an IMM filter, a track compiler and a track linker (Li, Chen and Kanade)."""
