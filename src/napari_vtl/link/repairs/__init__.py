"""What is put right after solving, since scores have no memory and no pixels."""
