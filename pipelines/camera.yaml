# What a camera's hardware ISP gives, from sensor data or video, as 8-bit RGB.
# A node with nothing to do, such as one that has no file, costs nothing.
version: 1
stages:
  - decode

  # The sensor's own faults, in its own coordinates.
  - dark_frame
  - profile: {gains: never}  # so that automatic balance stays on
  - bad_pixels
  - flat_field
  - lens_shading
  - headroom
  - infrared
  - temporal_denoise  # in space too, the more where earlier frames are no help

  # Automatic values are gathered along with one frame and used on the next.
  - white_balance: {highlights: clip, smoothing: 6}
  - demosaic
  - color
  - local_tone: {level: scene, smoothing: 4}
  - sharpen: {amount: auto, threshold: 0.004}
  - tone: {look: standard, smoothing: 2}
  - lut

  - undistort
  - crop
  - orient
  - resize
  - encode
