"""What is open, and its events. No Qt."""
