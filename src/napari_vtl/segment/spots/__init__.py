"""Spots below the resolution limit, found as points (thesis §6.5–6.7 and §6.11)."""
