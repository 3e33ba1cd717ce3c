# `develop` at no more than 2048 pixels a side, sharpened for that size.
version: 1
extends: develop
stages:
  - sharpen:  # shrinking softens edges again, whatever was done at full size
    id: output_sharpen
set:
  resize: {width: 2048, height: 2048, fit: true, enlarge: false}
