"""Building and correcting recipes in the browser."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from playwright.sync_api import expect

from browsing import (
    at,
    control,
    double_click,
    drag,
    enter,
    pane,
    redrawing,
    settled,
    shot,
    step,
    viewing,
)
from harness import array, main, run


def voxbake(*arguments):
    subprocess.run([os.environ["VOXBAKE"], *map(str, arguments), "-q"], check=True)


def box(page, name):
    return page.locator(f'[data-box="{name}"]')


def socket(page, side, name):
    found = page.locator(f'[data-{side}="{name}"]')
    found.scroll_into_view_if_needed()
    place = found.bounding_box()
    return place["x"] + place["width"] / 2, place["y"] + place["height"] / 2


def answer(page, text):
    control(page, "answer").fill(text)
    page.keyboard.press("Enter")


def written(page, text):
    expect(page.locator("#text")).to_have_value(re.compile(re.escape(text)))


def add(page, words, name):
    page.locator("#add").click()
    page.keyboard.type(words)
    page.keyboard.press("Enter")
    expect(page.locator("#step h2")).to_have_text(name)


def chest():
    made, _ = run(
        {},
        {"a": {"node": "rib_cage"}, "b": {"node": "resample", "volume": "a", "spacing": 2.5}},
        {"ct.nii.gz": "b"},
    )
    return (made / "ct.nii.gz").rename("ct.nii.gz")


def check_the_surface_recipe_is_built_from_a_bare_scan():
    with viewing(str(chest())) as page:
        pane(page, "axial")
        add(page, "thresh", "threshold")
        with redrawing(pane(page, "axial")):
            enter(page, "min value", 300)
        control(page, "lift min").click()
        answer(page, "min")
        written(page, "params:\n  min: 300\n")
        double_click(box(page, "threshold").locator("button").first)
        answer(page, "bright")
        expect(page.locator("#step h2")).to_have_text("bright")
        add(page, "largest", "largest_component")
        page.locator("#output").click()
        answer(page, "mask.nii.gz")
        box(page, "scan").click(position={"x": 40, "y": 12})
        add(page, "isosurf", "isosurface")
        page.mouse.move(*socket(page, "out", "largest_component.volume"))
        page.mouse.down()
        assert page.locator(".fits").evaluate_all("all => all.map(own => own.dataset.in)") == [
            "isosurface.volume"
        ]
        page.mouse.move(*socket(page, "in", "isosurface.volume"), steps=4)
        page.mouse.up()
        written(page, "{node: isosurface, volume: largest_component}")
        enter(page, "level value", 0.5)
        page.locator("#output").click()
        answer(page, "surface.stl")
        add(page, "decimate", "decimate")
        expect(box(page, "decimate")).to_have_attribute("data-status", "flawed")
        expect(page.locator("#marks mark")).to_have_count(1)
        shot(page, "mistake")
        page.locator("#delete").click()
        expect(box(page, "decimate")).to_have_count(0)
        page.keyboard.press("Control+z")
        expect(box(page, "decimate")).to_have_count(1)
        page.keyboard.press("Control+Shift+z")
        expect(box(page, "decimate")).to_have_count(0)
        settled(page)
        page.keyboard.press("Control+s")
        expect(page.locator("#toast")).to_contain_text("Saved ct.yaml")
        step(page, "bright").click()
        pane(page, "3D")
        shot(page, "editor")
        page.keyboard.press("a")
        shot(page, "search")
    voxbake("run", "ct.yaml")
    voxbake("run", "surface", "--set", "scan=ct.nii.gz")
    assert Path("out/ct/surface.stl").read_bytes() == Path("out/surface/surface.stl").read_bytes()


def check_a_bundled_recipe_gets_an_input_a_variant_and_typed_text_and_is_saved():
    chest()
    Path("more").mkdir()
    Path("more/truth.nii.gz").write_bytes(Path("ct.nii.gz").read_bytes())
    with viewing("surface", "--set", "scan=ct.nii.gz") as page:
        page.locator("#input").click()
        control(page, "more/").click()
        control(page, "truth.nii.gz").click()
        written(page, "truth: {type: volume, file: more/truth.nii.gz}")
        step(page, "bright").click()
        enter(page, "min value", 200)
        page.locator("#variant").click()
        answer(page, "loose")
        written(page, "variants:\n  baseline: {}\n  loose: {min: 200}\n")
        text = page.locator("#text").input_value()
        page.locator("#text").fill(
            text.replace("steps:", "steps:\n  evil: {node: command, args: [touch, here]}")
        )
        expect(page.locator("#note")).to_contain_text("cannot add a `command`")
        page.locator("#text").fill(text.replace("azimuth: 20", "azimut: 20"))
        expect(page.locator("#marks mark")).to_have_text("azimut")
        page.locator("#text").fill(text.replace("azimuth: 20", "azimuth: 25"))
        settled(page)
        page.locator("#save").click()
        answer(page, "mine")
        expect(page.locator("#name")).to_have_text("mine")
    assert "azimuth: 25" in Path("mine.yaml").read_text()
    voxbake("run", "mine.yaml", "--variant", "loose", "--target", "largest")


def check_painted_corrections_become_an_input():
    recipe = """voxbake: 1
steps:
  scan:  {node: phantom, size: 48, radius: 15}
  found: {node: threshold, volume: scan, min: 500}
outputs: {mask.nii: found}
"""
    with viewing(recipe) as page:
        step(page, "found").click()
        axial, solid = pane(page, "axial"), pane(page, "3D")
        control(page, "brush").click()
        with redrawing(axial):
            drag(page, at(axial, (18, -10, 0)), at(axial, (18, 10, 0)))
        control(page, "eraser").click()
        settled(page)
        with redrawing(solid := pane(page, "3D")):
            page.mouse.click(*at(solid, (0, 0, 0)))
        settled(page)
        with redrawing(axial):
            page.mouse.click(*at(axial, (0, 0, 0)))
        with redrawing(axial):
            page.keyboard.press("Control+z")
        shot(page, "brush")
        expect(page.locator("#step h2")).to_have_text("found_corrected")
        assert not Path("viewed-corrections.nii.gz").exists()
        page.locator("#save").click()
        expect(page.locator("#toast")).to_contain_text("Saved viewed.yaml, viewed-corrections")
    voxbake("run", "viewed.yaml")
    mask = sitk.ReadImage("out/viewed/mask.nii")
    probes = [(18.5, 9.5, 0.5), (18.5, 9.5, 1.5), (0.5, 0.5, 0.5), (4.5, -12.5, 2.5)]
    assert [mask[mask.TransformPhysicalPointToIndex(point)] for point in probes] == [1, 0, 1, 0]


def check_a_stroke_beside_goes_to_its_variant_and_a_typo_keeps_parameters_in_place():
    recipe = """voxbake: 1
params: {min: 500}
steps:
  scan: {node: phantom, size: 32, radius: 8}
  found: {node: threshold, volume: scan, min: $min}
  size: {node: measure, volume: found}
variants: {base: {}, tight: {min: 700}}
"""
    with viewing(recipe) as page:
        step(page, "found").click()
        control(page, "beside").select_option("tight")
        right = pane(page, "axial", 1)
        control(page, "brush").click()
        with redrawing(right):
            page.mouse.click(*at(right, (12, 12, 0)))
        expect(page.locator("#readout")).to_contain_text("found_corrected 0 | 1")
        page.keyboard.press("Control+s")
        expect(page.locator("#toast")).to_contain_text("Saved")
        assert [path.name for path in Path("viewed-corrections").iterdir()] == ["tight.nii.gz"]
        step(page, "found").click()
        Path("viewed.yaml").write_text(Path("viewed.yaml").read_text().replace("measure", "mesure"))
        expect(page.locator('[data-key="min"]')).to_contain_text("mend the recipe first")
        expect(control(page, "min value")).to_be_disabled()


def check_a_found_joint_is_dragged_and_skinning_is_painted():
    made, _ = run({}, {"a": {"node": "jointed_fetus", "spacing": 2, "seed": 4}}, {"scan.nii": "a"})
    with viewing("tpose", "--set", f"scan={made}/scan.nii") as page:
        step(page, "found").click()
        control(page, "left_knee").click()
        axial = pane(page, "axial")
        knee = np.array(axial.evaluate("({pane}) => pane.look.cursor"))
        drag(page, at(axial, knee), at(axial, knee + (5, 0, 0)))
        shot(page, "found")
        written(page, "file: tpose-joints.csv")
        page.keyboard.press("Control+s")
        answer(page, "rigged")
        expect(page.locator("#name")).to_have_text("rigged")
        header, row = Path("tpose-joints.csv").read_text().split()
        np.testing.assert_allclose(
            [float(cell) for cell in row.split(",")[1:]], knee + (5, 0, 0), atol=1
        )
        settled(page)
        control(page, "right_knee").click()
        other = np.array(pane(page, "axial").evaluate("({pane}) => pane.look.cursor"))
        drag(page, at(axial, other), at(axial, other + (5, 0, 0)))
        page.keyboard.press("Control+s")
        expect(page.locator("#toast")).to_contain_text("Saved rigged.yaml, tpose-joints.csv")
        assert len(Path("tpose-joints.csv").read_text().split()) == 3
        control(page, "left_knee").click()
        step(page, "skin").click()
        settled(page)
        control(page, "brush").click()
        enter(page, "label", 7)
        axial = pane(page, "axial")
        with redrawing(axial):
            page.mouse.click(*at(axial, knee))
        written(page, "file: rigged-segments.nii.gz")
        page.keyboard.press("Control+s")
        expect(page.locator("#toast")).to_contain_text("rigged-segments")
        settled(page)
        shot(page, "skinning")
    assert header == "label,x,y,z"
    assert set(np.unique(array(sitk.ReadImage("rigged-segments.nii.gz")))) == {0, 7}


def check_one_save_takes_what_is_typed_and_a_conflict_is_shown():
    chest()
    Path("cohort.csv").write_text("case,scan\none,ct.nii.gz\n")
    recipe = """voxbake: 2
inputs: {scan: {type: volume, file: ct.nii.gz}}
steps:
  a_rather_long_name: {node: threshold, volume: scan, min: 300}
  size: {node: measure, volume: scan}
  spare: {node: measure, volume: scan}
"""
    with viewing(recipe) as page:
        page.set_viewport_size({"width": 1024, "height": 720})
        step(page, "a_rather_long_name").click()
        name = step(page, "a_rather_long_name").locator("b")
        assert name.evaluate("own => own.scrollWidth <= own.clientWidth")
        assert control(page, "min").bounding_box()["width"] > 120
        control(page, "use above for min").click()
        written(page, "above: 300")
        Path("viewed.yaml").write_text(recipe.replace("300", "200"))
        expect(page.locator("#conflicts")).to_contain_text("min: 200")
        shot(page, "conflict")
        control(page, "keep this page's").click()
        expect(page.locator("#conflicts")).to_be_hidden()
        page.locator('[data-out="a_rather_long_name.volume"]').press("Enter")
        page.locator('[data-in="size.volume"]').press("Enter")
        written(page, "measure, volume: a_rather_long_name")
        page.locator("#cases").click()
        control(page, "cohort.csv").click()
        step(page, "spare").click()
        double_click(page.locator("#delete"))
        expect(box(page, "spare")).to_have_count(0)
        step(page, "a_rather_long_name").click()
        control(page, "above value").fill("250")
        page.keyboard.press("Control+s")
        expect(page.locator("#toast")).to_contain_text("Saved")
        shot(page, "small")
    saved = Path("viewed.yaml").read_text()
    assert all(text in saved for text in ["above: 250", "cases: cohort.csv", "scan: {type"]), saved


main(globals())
