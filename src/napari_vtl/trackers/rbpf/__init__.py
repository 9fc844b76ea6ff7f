"""A Rao-Blackwellized particle filter for many cells (Lindmark, ch. 5)."""
