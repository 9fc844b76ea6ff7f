"""Makes the weights of the general network. See docs/network.md."""
