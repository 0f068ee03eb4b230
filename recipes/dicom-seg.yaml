voxbake: 2
about: Turns labels into a DICOM SEG of their image series, and into a 3D Slicer segmentation.

inputs:
  labels: {type: volume, kind: labels, about: A label map or mask on the series' voxels.}
  series: {type: file, source: true, about: The DICOM folder that the labels were made from.}
  names: {type: table, optional: true, about: "CSV with label and name, and perhaps red, green and blue."}

params:
  encoding: {default: binary, about: "binary, or labelmap to keep the labels' numbers."}
  description: {default: Segmentation, about: The series' description.}

steps:
  dicom:  {node: dicom_seg, volume: labels, source: series, names: names, encoding: $encoding, description: $description}
  slicer: {node: seg_nrrd, volume: labels, names: names}

outputs:
  segmentation.dcm: dicom
  segmentation.seg.nrrd: slicer
