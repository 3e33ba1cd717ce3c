"""What `temporal_denoise` and `merge` share: pyramids, motion, and the noise between frames."""
