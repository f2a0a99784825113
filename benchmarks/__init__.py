"""Speed, as a ratio to a peer in the same run: see docs/speed.md."""
