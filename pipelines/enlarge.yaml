# Twice the size, with smooth contours and little ringing. For raws, pictures and video.
# A Bayer raw is doubled as it is demosaiced, and `reconstruct` does whatever is left of its scale.
# Change `reconstruct.scale`, `.camera`, `.display` or `.solver` to suit.
version: 1
extends: develop
set:
  demosaic.method: joint
  demosaic.double: true
  demosaic.strength: 0.75
  demosaic.fallback: true
stages:
  - reconstruct: {scale: 2, polish: true, dering: true}
