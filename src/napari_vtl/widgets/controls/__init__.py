"""Forms, sliders and buttons that know nothing of cells."""
