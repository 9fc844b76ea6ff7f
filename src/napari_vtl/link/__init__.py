"""Viterbi track linking (Magnusson, thesis ch. 3 and §5.3)."""
