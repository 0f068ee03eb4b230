"""Times elastix's default affine and B-spline maps: `deformable_peer.py FIXED MOVING LABELS`.

It takes every core by itself; told their number, its B-spline stage crashes.
"""

import sys
import time

import itk


def main(*files: str) -> None:
    fixed, moving, labels = (itk.imread(file, itk.F) for file in files)
    settings = itk.ParameterObject.New()
    for name in "affine", "bspline":
        settings.AddParameterMap(settings.GetDefaultParameterMap(name))
    itk.ElastixRegistrationMethod.New(fixed, moving)  # Loads its module.
    began = time.perf_counter()
    _, found = itk.elastix_registration_method(
        fixed, moving, parameter_object=settings, log_to_console=False
    )
    seconds = time.perf_counter() - began
    found.SetParameter("FinalBSplineInterpolationOrder", "0")
    itk.imwrite(itk.transformix_filter(labels, found), "theirs.nii")
    print(f"\n{seconds}")


if __name__ == "__main__":
    main(*sys.argv[1:])
