# `develop` at no more than 2048 pixels a side, sharpened for that size.
version: 1
extends: develop
stages:
  # Shrinking softens edges again, whatever was done to them at full size.
  - sharpen: {amount: 1.0}
    id: output_sharpen
set:
  resize: {width: 2048, height: 2048, fit: true, enlarge: false}
