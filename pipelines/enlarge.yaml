# Twice the size, with smooth contours and little ringing. For raws, pictures and video.
# Raws are developed first. Change `reconstruct.scale`, `.camera`, `.display` or `.solver` to suit.
version: 1
extends: develop
stages:
  - reconstruct: {scale: 2, polish: true, dering: true}
