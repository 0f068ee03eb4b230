"""The `surface` recipe's job in SimpleITK, cc3d and VTK: `surface_script.py DICOM_FOLDER`.

It leaves out the picture, which VTK cannot draw without OpenGL, and imports only what it needs.
"""

import sys

import cc3d
import numpy as np
import SimpleITK as sitk
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkSMPTools
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D
from vtkmodules.vtkIOGeometry import vtkSTLWriter

vtkSMPTools.SetBackend("STDThread")
bright = sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(sys.argv[1])) >= 300
values = sitk.GetArrayFromImage(bright).view(bool)
pieces = cc3d.connected_components(values, connectivity=6, binary_image=True)
mask = sitk.GetImageFromArray((pieces == np.bincount(pieces[values]).argmax()).view("u1"))
mask.CopyInformation(bright)
del bright, values, pieces
sitk.WriteImage(mask, "mask.nii.gz")
padded = np.pad(sitk.GetArrayViewFromImage(mask), 1)
origin = mask.TransformIndexToPhysicalPoint((-1, -1, -1))
data = vtkImageData(dimensions=padded.shape[::-1], spacing=mask.GetSpacing(), origin=origin)
data.GetPointData().SetScalars(numpy_to_vtk(padded.ravel()))
edges = vtkFlyingEdges3D(compute_normals=False, compute_scalars=False)
edges.SetValue(0, 0.5)
writer = vtkSTLWriter(file_name="surface.stl", file_type=2)
edges.SetInputData(data)
writer.SetInputConnection(edges.GetOutputPort())
writer.Write()
