"""The panel: the order of its tabs, opening and saving, and the messages of running jobs."""
