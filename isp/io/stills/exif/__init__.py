"""Tags: TIFF directories, the Exif record of a shot, and where containers keep them."""
