"""The `surface` recipe's job in SimpleITK, cc3d and VTK: `surface_script.py DICOM_FOLDER`.

It leaves out the picture, which VTK cannot draw without OpenGL, and imports only what it needs.
"""

import sys

import cc3d
import numpy as np
import SimpleITK as sitk
from vtkmodules.vtkCommonCore import vtkSMPTools

from vtk_surface import write_surface

vtkSMPTools.SetBackend("STDThread")
bright = sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(sys.argv[1])) >= 300
values = sitk.GetArrayFromImage(bright).view(bool)
pieces = cc3d.connected_components(values, connectivity=6, binary_image=True)
mask = sitk.GetImageFromArray((pieces == np.bincount(pieces[values]).argmax()).view("u1"))
mask.CopyInformation(bright)
del bright, values, pieces
sitk.WriteImage(mask, "mask.nii.gz")
write_surface(mask, "surface.stl")
