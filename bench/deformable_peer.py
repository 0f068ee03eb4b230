"""Times elastix's default affine and B-spline maps: `deformable_peer.py FIXED MOVING LABELS`.

It stands alone so that its process loads no second copy of ITK.
"""

import os
import sys
import time

import itk


def main(*files: str) -> None:
    fixed, moving, labels = (itk.imread(file, itk.F) for file in files)
    settings = itk.ParameterObject.New()
    for name in "affine", "bspline":
        settings.AddParameterMap(settings.GetDefaultParameterMap(name))
    itk.ElastixRegistrationMethod.New(fixed, moving)  # Loads its module.
    threads, began = len(os.sched_getaffinity(0)), time.perf_counter()
    _, found = itk.elastix_registration_method(
        fixed, moving, parameter_object=settings, log_to_console=False, number_of_threads=threads
    )
    seconds = time.perf_counter() - began
    found.SetParameter("FinalBSplineInterpolationOrder", "0")
    itk.imwrite(itk.transformix_filter(labels, found), "theirs.nii")
    print(f"\n{seconds}")


if __name__ == "__main__":
    main(*sys.argv[1:])
