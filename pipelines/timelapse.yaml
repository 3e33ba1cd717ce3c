# `live`, without the flicker of a lens's aperture, a camera's automatic settings, or lamps.
version: 1
extends: live
stages:
  - deflicker
