"""Times a peer, and carries the labels: `deformable_peer.py elastix|ants FIXED MOVING LABELS`.

Each takes every core by itself; told their number, elastix's B-spline stage crashes.
"""

import sys
import time


def elastix(*files: str) -> float:
    """Its default affine and B-spline maps."""
    import itk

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
    return seconds


def syn(*files: str) -> float:
    """ANTsPy's default: an affine start, and then SyN."""
    import ants

    fixed, moving, labels = (ants.image_read(file) for file in files)
    # It finds centres of mass, which needs air to weigh nothing.
    fixed, moving = (image - image.min() for image in (fixed, moving))
    began = time.perf_counter()
    found = ants.registration(fixed, moving, "SyN", outprefix="ants-", random_seed=1)
    seconds = time.perf_counter() - began
    carried = ants.apply_transforms(fixed, labels, found["fwdtransforms"], "genericLabel")
    ants.image_write(carried, "theirs.nii")
    return seconds


if __name__ == "__main__":
    peer = {"elastix": elastix, "ants": syn}[sys.argv[1]]
    print(f"\n{peer(*sys.argv[2:])}")
