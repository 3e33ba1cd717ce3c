# Finds zipper, false colour or staircases in YUV or RGB video, and mends them where they show.
# It gives the video back in the source's format.
version: 1
stages:
  - decode
  - antialias: {mode: auto, iterations: 3, beta: 5}
  - encode: {format: source}
