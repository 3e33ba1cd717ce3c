# `develop` for several frames of one scene: less noise, more range, or twice the size.
version: 1
extends: develop
stages:
  # A mosaic again, so that highlights, fringes and blur are mended as in a single raw.
  - merge: {grain: 0.4, mosaic: true}
    before: binning
