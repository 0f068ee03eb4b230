"""Segmentation metrics and a study's statistics against surface-distance, scikit-image, panoptica and SciPy."""

import csv
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import panoptica
import surface_distance
from scipy import ndimage, stats
from skimage.morphology import skeletonize

from harness import RANDOM, awkward, main, step

SPACING = (1.9, 1.1, 0.7)


def blobs(shape, level):
    smooth = ndimage.gaussian_filter(RANDOM.normal(size=shape), 2)
    noisy = smooth + ndimage.gaussian_filter(RANDOM.normal(size=shape), 1) * 0.12
    return noisy > level * smooth.std(), smooth > level * smooth.std()


def ours(a, b, *metrics, **params):
    images = {"volume": awkward(a.astype("u1")), "reference": awkward(b.astype("u1"))}
    with step("compare", images, "a.csv", metrics=metrics, **params).open() as file:
        rows = {row["name"]: float(row["value"]) for row in csv.DictReader(file)}
    return [rows[name] for name in metrics]


def check_surface_dice():
    noise = RANDOM.random((2, 9, 12, 70)) < 0.3
    for a, b in [blobs((20, 30, 140), 0.5), noise, blobs((1, 60, 70), 0.3)]:
        flat = len(a) == 1
        found = surface_distance.compute_surface_distances(b.squeeze(), a.squeeze(), SPACING[flat:])
        for tolerance in (0, 0.8, 1.5, 4):
            due = surface_distance.compute_surface_dice_at_tolerance(found, tolerance)
            np.testing.assert_allclose(ours(a, b, "surface_dice", tolerance=tolerance), due, 1e-9)


def check_cl_dice():
    for level in (0.3, 1):
        a, b = blobs((30, 40, 70), level)
        lines = []
        for mask in (a, b):
            # scikit-image thins some small pieces to nothing, so these are kept out.
            pieces = ndimage.label(mask, np.ones((3, 3, 3)))[0]
            mask &= np.isin(pieces, pieces[skeletonize(mask)])
            lines.append(skeletonize(mask))
        due = stats.hmean([b[lines[0]].mean(), a[lines[1]].mean()])
        np.testing.assert_allclose(ours(a, b, "cl_dice"), due, 1e-9)


def check_lesions_and_volumes():
    a, b = blobs((40, 50, 70), 1.8)

    def theirs(least):
        evaluator = panoptica.Panoptica_Evaluator(
            expected_input=panoptica.InputType.SEMANTIC,
            instance_approximator=panoptica.ConnectedComponentsInstanceApproximator(),
            instance_matcher=panoptica.NaiveThresholdMatching(matching_threshold=least + 1e-9),
            instance_metrics=[panoptica.Metric.DSC, panoptica.Metric.IOU],
            global_metrics=[panoptica.Metric.RVD],
        )
        return evaluator.evaluate(a.astype("u1"), b.astype("u1"), verbose=False)["ungrouped"]

    half = theirs(0.5)
    assert 0 < half.rq < theirs(0).rq < 1
    found = ours(a, b, "lesion_f1", "panoptic_quality", "volume_difference", lesion_overlap=0.5)
    np.testing.assert_allclose(found, [half.rq, half.pq, half.global_bin_rvd], 1e-9)
    np.testing.assert_allclose(ours(a, b, "lesion_f1"), theirs(0).rq, 1e-9)
    table = stats.contingency.crosstab(a.ravel(), b.ravel()).count
    due = table[1, 1] / np.array([table[1].sum(), table[:, 1].sum()])
    np.testing.assert_allclose(ours(a, b, "precision", "recall"), due, 1e-9)


def summary(values):
    """Of a study whose cases and variants give these numbers."""
    for (case, variant), value in np.ndenumerate(values):
        (folder := Path(f"n{len(values)}/v{variant}")).mkdir(parents=True, exist_ok=True)
        (folder / f"c{case}.csv").write_text(f"name,value\nerror,{float(value)!r}\n")
    inputs = {
        "first": {"type": "table", "folder": "cases"},
        "own": {"type": "table", "folder": "variants"},
    }
    recipe = {"voxbake": 1, "inputs": inputs, "metrics": [{"own.error": {"better": "lower"}}]}
    Path("study.yaml").write_text(json.dumps(recipe))
    settings = [
        f"--set=first={folder}",
        f"--set=own={folder.parent}/*",
        f"--out={folder.parent}.out",
    ]
    subprocess.run([os.environ["VOXBAKE"], "run", "study.yaml", "-q", *settings], check=True)
    with open(f"{folder.parent}.out/summary.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["metric"] == "own.error"]
    return lambda column: np.array([float(row[column] or "nan") for row in rows])


def check_statistics():
    for cases in (3, 9, 13, 14, 50, 51, 200):
        values = RANDOM.normal([0, 0.2, 0.5, 0.1], 1, (cases, 4))
        values[:, 0] = values[:, 0].round()
        values[:, 2] = values[:, 2].round()
        values[0, 3] = values[0, 0]
        column = summary(values)
        p = np.array([stats.wilcoxon(values[:, n], values[:, 0]).pvalue for n in (1, 2, 3)])
        np.testing.assert_allclose(column("p")[1:], p, 1e-8)
        holm = np.maximum.accumulate(np.sort(p) * [3, 2, 1]).clip(max=1)
        np.testing.assert_allclose(column("p_holm")[1:][np.argsort(p)], holm, 1e-8)
        quartiles = [column(name) for name in ("q1", "median", "q3")]
        np.testing.assert_allclose(quartiles, np.percentile(values, [25, 50, 75], axis=0), 0, 1e-12)
        np.testing.assert_array_equal(column("rank"), stats.rankdata(values.mean(0), "min"))
        drawn = stats.rankdata(
            values[RANDOM.integers(cases, size=(20000, cases))].mean(1), "min", axis=1
        )
        for name, shares in [("rank_low", [0.5, 5]), ("rank_high", [95, 99.5])]:
            least, most = np.percentile(drawn, shares, axis=0)
            assert all((least <= column(name)) & (column(name) <= most)), (cases, name)


main(globals())
