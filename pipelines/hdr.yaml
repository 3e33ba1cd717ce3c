# `develop` for HDR screens: 10-bit AVIF or video in PQ, or a JPEG with a gain map.
version: 1
extends: develop
stages:
  - hdr
set:
  encode.format: rgb16
