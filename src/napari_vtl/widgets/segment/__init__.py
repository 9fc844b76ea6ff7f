"""Finding the cells, and tuning how they are found."""
