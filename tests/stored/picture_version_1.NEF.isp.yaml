version: 1
stages:
  - {sharpen: {amount: 0.5}, id: crisp, after: resize}
set:
  tone.exposure: 0.7
  white_balance.gains: [2.0, 1.0, 1.5]
  lut.file: looks/warm.cube
  sharpen.amount: null
