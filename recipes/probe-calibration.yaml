voxbake: 2
about: Calibrates a tracked probe from scans of an N-wire phantom.

inputs:
  sweep: {type: sweep, about: A PLUS sequence of the wires.}
  validation: {type: sweep, optional: true, about: "Another, which is scored but not fitted."}
  phantom: {type: curves, about: "PLUS XML with the wires, and the transform from Phantom to Reference."}

steps:
  calibrate: {node: nwire_calibration, sweep: sweep, validation: validation, wires: phantom}

outputs:
  image_to_probe.txt: calibrate
  errors.csv: calibrate.table
