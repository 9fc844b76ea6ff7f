"""What may be the case instead: each module proposes one family of fixes, and `choosing.py` ranks them."""
