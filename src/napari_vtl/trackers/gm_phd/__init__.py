"""A GM-PHD filter that feeds Viterbi track linking (thesis chapter 4)."""
