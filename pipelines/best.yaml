# `develop` with a network that takes out noise as it demosaics: the best picture, for more time.
version: 1
extends: develop
set:
  demosaic.method: joint
  demosaic.strength: 0.75  # some grain looks more natural than none
  demosaic.fallback: true
