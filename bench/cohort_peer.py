"""Times ANTsPy: `cohort_peer.py fuse TARGET IMAGE LABELS…` or `cohort_peer.py template IMAGE…`.

It writes `theirs.nii`, and prints the CPU time of a fusion, or the elapsed time of a template.
"""

import sys
import time

import ants


def fuse(target_file: str, *files: str) -> float:
    """SyN for each atlas, and then joint label fusion where the atlases have labels."""
    target, read = ants.image_read(target_file), [ants.image_read(file) for file in files]
    began, images, labels = time.process_time(), [], []
    for image, truth in zip(read[::2], read[1::2], strict=True):
        found = ants.registration(target, image, "SyN", outprefix="ants-", random_seed=1)
        images.append(found["warpedmovout"])
        labels.append(ants.apply_transforms(target, truth, found["fwdtransforms"], "genericLabel"))
    mask = ants.threshold_image(sum(labels[1:], labels[0]), 0.5, 1e9)
    # Label 0 would not compete with the others.
    shifted = [own + 1 for own in labels]
    fused = ants.joint_label_fusion(target, mask, images, label_list=shifted, rad=2, r_search=2)
    seconds = time.process_time() - began
    ants.image_write((fused["segmentation"] - 1) * mask, "theirs.nii")
    return seconds


def template(*files: str) -> float:
    """Its defaults, on scans of one brightness, which it does not see to itself."""
    images = [ants.iMath(ants.image_read(file), "Normalize") for file in files]
    began = time.perf_counter()
    built = ants.build_template(image_list=images)
    seconds = time.perf_counter() - began
    ants.image_write(built, "theirs.nii")
    return seconds


if __name__ == "__main__":
    run = fuse if sys.argv[1] == "fuse" else template
    print(f"\n{run(*sys.argv[2:])}")
