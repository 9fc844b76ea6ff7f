"""Tables in physical units for one movie or an experiment, their plots, and the report."""
