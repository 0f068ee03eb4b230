"""A mask's surface as an STL file, by VTK's flying edges."""

import numpy as np
import SimpleITK as sitk
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D
from vtkmodules.vtkIOGeometry import vtkSTLWriter


def write_surface(mask: sitk.Image, name: str) -> None:
    padded = np.pad(sitk.GetArrayViewFromImage(mask), 1)
    origin = mask.TransformIndexToPhysicalPoint((-1, -1, -1))
    data = vtkImageData(dimensions=padded.shape[::-1], spacing=mask.GetSpacing(), origin=origin)
    data.GetPointData().SetScalars(numpy_to_vtk(padded.ravel()))
    edges = vtkFlyingEdges3D(compute_normals=False, compute_scalars=False)
    edges.SetValue(0, 0.5)
    edges.SetInputData(data)
    writer = vtkSTLWriter(file_name=name, file_type=2)
    writer.SetInputConnection(edges.GetOutputPort())
    writer.Write()
