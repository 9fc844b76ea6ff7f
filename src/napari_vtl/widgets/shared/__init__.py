"""What several steps use: the base of a tab, opening and saving, the lineage tree and the review."""
