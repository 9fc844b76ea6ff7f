"""The `vtl` command."""
