"""Following a cell: one cell, tracked by a particle filter (Lindmark, §3.5)."""
