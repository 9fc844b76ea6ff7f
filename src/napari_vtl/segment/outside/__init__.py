"""Other people's segmenters, and their labels."""
