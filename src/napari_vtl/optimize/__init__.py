"""Settings that tune themselves against cells or tracks that someone vouches for."""
