# A finished sRGB photograph. The default for stills.
# A node with nothing to do, such as one that has no file, costs nothing.
version: 1
stages:
  - decode

  # The sensor's own faults, in its own coordinates.
  - dark_frame
  - profile
  - bad_pixels
  - flat_field
  - lens_shading
  - headroom

  - binning: {bypass: true}

  # Clipped colours are rebuilt before demosaicing, so that they leave no coloured edges.
  - white_balance: {highlights: rebuild, white: auto}
  - even_greens
  - fringes
  - demosaic
  - deblur
  - denoise: {luma: auto, chroma: auto}  # on camera colours, for which a noise profile holds
  - warp
  - lens: {bypass: true}

  - color
  - false_color: {bypass: true}
  - sharpen: {amount: 0}
  - local_tone
  - tone: {look: standard}
  - grade
  - lut

  - crop
  - orient
  - straighten
  - resize
  - encode
