"""A particle PHD filter with ellipse states (Shi et al.). "Samples" are the filter's own particles."""
