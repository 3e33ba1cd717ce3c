"""Small convolutional networks, as ordinary tiled steps. See docs/learned.md."""
