"""Looking at values and tuning them, in the browser."""

import csv
import re
from pathlib import Path

import numpy as np
from playwright.sync_api import expect

from browsing import (
    HAS_WEBGL,
    at,
    colors,
    control,
    drag,
    enter,
    pane,
    reads,
    redrawing,
    settled,
    shot,
    step,
    viewing,
)
from harness import main, run

STUDY = """voxbake: 1
params:
  min:   500   # half way
  shape: sphere
steps:
  scan:  {node: phantom, shape: $shape, size: 64, radius: 20, noise: 60}
  found: {node: threshold, volume: scan, min: $min}
  <b>x:  {node: isosurface, volume: found}
  size:  {node: measure, volume: found}
cases: {ball: {}, ring: {shape: torus}}
variants:
  plain: {}
  inverse: {found: {node: threshold, volume: scan, below: 500}}
"""


def check_the_graph_follows_the_file_and_outlives_failures():
    with viewing(STUDY) as page:
        expect(step(page, "<b>x")).to_contain_text(re.compile("<b>x(ran|cached)"))
        step(page, "scan").focus()
        page.keyboard.press("ArrowDown")
        expect(page.locator("#step h2")).to_have_text("found")
        with redrawing(pane(page, "axial")):
            control(page, "case").select_option("ring")
        Path("viewed.yaml").write_text(STUDY.replace("measure", "measur"))
        expect(page.locator("#mistakes")).to_contain_text("unknown node `measur`")
        Path("viewed.yaml").write_text(
            STUDY.replace("measure, volume: found", "slice, volume: found, index: 99")
        )
        expect(step(page, "size")).to_have_attribute("data-status", "failed")
        expect(step(page, "scan")).to_have_attribute("data-status", "cached")
        expect(page.locator("#mistakes")).to_be_hidden()
        step(page, "size").click()
        expect(page.locator("#stage")).to_contain_text("there is no slice 99")
        enter(page, "index value", 30)
        pane(page, "picture")


def check_slices_3d_tables_the_ruler_and_two_variants():
    with viewing(STUDY) as page:
        axial, coronal, solid = (pane(page, title) for title in ("axial", "coronal", "3D"))
        with redrawing(axial):
            control(page, "overlay").select_option("found")
        with redrawing(coronal):
            page.mouse.click(*at(axial, (5.5, 10.5, 0)))
        x, y, value = reads(page, r"LPS (\S+), (\S+), 0.5 mm.*value (\S+) +found 1")
        assert abs(x - 5.5) < 0.4 and abs(y - 10.5) < 0.4 and abs(value - 1000) < 300
        page.keyboard.press("ArrowUp")
        reads(page, r", 1.5 mm")
        with redrawing(axial):
            enter(page, "window", 2000)
        with redrawing(solid):
            control(page, "mode").select_option("surface")
        with redrawing(pane(page, "3D")):
            enter(page, "iso-level value", 700)
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.mouse.move(*at(solid, (0, 0, 0)))
        page.mouse.down()
        page.mouse.move(*at(solid, (15, 0, 5)), steps=4)
        page.mouse.up()
        pane(page, "3D")
        drawn_there = [url for url in asked if not url.endswith(("state", "facts"))]
        assert not (HAS_WEBGL and drawn_there), asked
        with redrawing(pane(page, "3D")):
            page.mouse.wheel(0, -100)
        page.keyboard.press("r")
        drag(page, at(axial, (-12, -16, 0)), at(axial, (12, 16, 0)))
        page.mouse.move(*at(axial, (0, 0, 0)))
        assert abs(reads(page, r"ruler (\S+) mm")[0] - 40) < 0.5
        control(page, "angle").click()
        for point in (20, 0, 0), (0, 0, 0), (20, 20, 0):
            page.mouse.click(*at(axial, point))
        page.mouse.move(*at(axial, (5, 5, 0)))
        assert abs(reads(page, r"angle (\S+)°")[0] - 45) < 1.5
        control(page, "region").click()
        drag(page, at(axial, (-10, -5, 0)), at(axial, (10, 5, 0)))
        area, mean = reads(page, r"region (\S+) mm², mean (\S+)")
        assert abs(area - 50 * np.pi) < 8 and abs(mean - 1000) < 30
        axial.press("ArrowUp")
        expect(page.locator("#readout")).not_to_contain_text("region")
        control(page, "oblique").click()
        with redrawing(coronal):
            drag(page, at(axial, (25.5, 10.5, 0)), at(axial, (5.5 + 20 * 0.866, 20.5, 0)))
        away = coronal.evaluate("({pane}) => pane.camera.away")
        np.testing.assert_allclose(away, (-0.5, 0.866, 0), atol=0.03)
        shot(page, "slices")
        control(page, "upright").click()
        control(page, "oblique").click()

        step(page, "found").click()
        control(page, "beside").select_option("inverse")
        with redrawing(pane(page, "coronal", 1)):
            page.mouse.click(*at(pane(page, "axial"), (0, -12, 0)))
        reads(page, r"found 1 \| 0")
        shot(page, "variants")
        step(page, "size").click()
        expect(page.locator("#stage table")).to_have_count(2)


def check_parameters_are_tuned_copied_and_saved():
    with viewing(STUDY) as page:
        step(page, "found").click()
        expect(page.locator("#activity")).to_have_text("up to date")
        with redrawing(pane(page, "axial")):
            enter(page, "min value", 987)
        expect(step(page, "scan")).to_have_attribute("data-status", "cached")
        control(page, "keep").select_option("values")
        expect(page.locator("#copy")).to_have_attribute("title", re.compile("keep"))
        page.locator("#copy").click()
        assert (
            page.evaluate("navigator.clipboard.readText()")
            == "--set found.keep=values --set min=987"
        )
        page.locator("#reset").click()
        expect(control(page, "min value")).to_have_value("500")
        enter(page, "min value", 640)
        page.locator("#save").click()
        expect(page.locator("#toast")).to_contain_text("Saved")
        assert Path("viewed.yaml").read_text() == STUDY.replace("500   #", "640   #")


def check_an_undo_shows_though_the_page_missed_the_edit():
    made, _ = run({}, {"fetus": {"node": "fetus", "spacing": 2.5}}, {"scan.nii": "fetus"})
    with viewing(
        "tpose", "--set", f"scan={made}/scan.nii", "--set", "joints=missed/joints.csv"
    ) as page:
        # While there is a gate no state arrives, and then only the newest does.
        page.add_init_script("""{
            const real = fetch;
            window.fetch = async (...asked) => {
                const answer = await real(...asked);
                if (!window.gate || !String(asked[0]).includes("state")) return answer;
                await window.gate;
                return real(...asked);
            };
        }""")
        page.reload()
        expect(page.locator("#tool")).to_contain_text("0 of 21")
        expect(page.locator("#activity")).to_contain_text("failed")
        page.evaluate("() => { window.gate = new Promise((open) => (window.release = open)) }")
        page.mouse.click(*at(pane(page, "axial"), (0, 0, 0)))
        expect(page.locator("#tool")).to_contain_text("1 of 21")
        with page.expect_response("**/undo"):
            page.keyboard.press("Control+z")
        page.wait_for_timeout(1000)
        page.evaluate("() => { window.gate = null; window.release() }")
        expect(page.locator("#tool")).to_contain_text("0 of 21", timeout=20000)


def check_a_fetus_is_rigged_from_no_file():
    made, _ = run(
        {},
        {"fetus": {"node": "fetus", "spacing": 1.25}},
        {"scan.nii": "fetus", "true.csv": "fetus.joints"},
    )

    def joints(file):
        rows = csv.DictReader(Path(file).read_text().splitlines())
        return {row["label"]: np.array([float(row[axis]) for axis in "xyz"]) for row in rows}

    truth = joints(made / "true.csv")
    with viewing(
        "tpose", "--set", f"scan={made}/scan.nii", "--set", "joints=new/joints.csv"
    ) as page:
        expect(page.locator("#tool")).to_contain_text("0 of 21")
        solid = pane(page, "3D")
        control(page, "left_knee").click()
        page.mouse.click(*at(solid, truth["left_knee"]))
        assert np.linalg.norm(reads(page, r"LPS (\S+), (\S+), (\S+) mm") - truth["left_knee"]) < 4
        page.keyboard.press("Control+z")
        expect(page.locator("#tool")).to_contain_text("0 of 21")
        axial, coronal = pane(page, "axial"), pane(page, "coronal")
        for name, place in truth.items():
            # A drag beside the body moves the slices to the joint's height.
            drag(page, at(coronal, (120, 0, place[2] + 5)), at(coronal, (120, 0, place[2])))
            control(page, name).click()
            page.mouse.click(*at(axial, place))
        expect(page.locator("#tool")).to_contain_text("21 of 21")
        drag(page, at(solid, truth["crown"]), at(solid, truth["crown"] + (0, 0, 6)))
        page.keyboard.press("Control+s")
        expect(page.locator("#toast")).to_contain_text("Saved new/joints.csv")
        errors = {
            name: np.linalg.norm(place - truth[name])
            for name, place in joints("new/joints.csv").items()
        }
        moved = {name: round(error) for name, error in errors.items() if error > 0.5}
        assert moved == {"crown": 6}, moved
        page.locator("#back").click()
        settled(page)
        control(page, "pelvis").click()
        shot(page, "rigging")
        Path("new/joints.csv").write_text(
            edited := Path("new/joints.csv").read_text().replace("crown,", "Crown,")
        )
        page.locator("#save").click()
        expect(page.locator("#toast")).to_contain_text("changed meanwhile")
        assert Path("new/joints.csv").read_text() == edited
        step(page, "picture").click()
        pane(page, "picture")


def check_an_outline_is_drawn_on_a_sweep():
    recipe = """voxbake: 1
inputs: {outline: {type: curves, optional: true}}
steps: {scan: {node: freehand_scan, gap: 2}}
"""
    with viewing(recipe) as page:
        page.locator('[data-box="outline"]').click(position={"x": 40, "y": 12})
        control(page, "draw").click()
        expect(page.locator("#tool")).to_contain_text("curves")
        frames = pane(page, "frames")
        with redrawing(frames):
            enter(page, "frame value", 6)
        for place in (20, 30, 0), (80, 30, 0), (50, 90, 0):
            page.mouse.click(*at(frames, place))
        control(page, "closed").check()
        page.locator("#save").click()
        expect(page.locator("#toast")).to_contain_text("Saved")
        rows = Path("viewed-outline.csv").read_text().split()
        np.testing.assert_allclose(
            np.array(rows[3].split(",")[1:], float), (50, 90, 6, 1), atol=0.9
        )


def check_a_surface_is_drawn_over_a_sweeps_frame():
    made, _ = run(
        {}, {"a": {"node": "freehand_scan"}}, {"a.igs.mha": "a", "a.txt": "a.calibration"}
    )
    with viewing(
        "freehand-surface",
        f"--set=sweep={made}/a.igs.mha",
        f"--set=calibration={made}/a.txt",
        "--set=points=5000",
    ) as page:
        step(page, "placed").click()
        settled(page)
        frames = pane(page, "frames")
        with redrawing(frames):
            enter(page, "frame value", int(control(page, "frame").get_attribute("max")) // 2)
        with redrawing(frames):
            control(page, "overlay").select_option("surface")
        shot(page, "sweep")


def check_points_without_labels_keep_their_values_over_two_saves():
    rows = ["x,y,z,value", "1,0,0,10", "2,0,0,20", "3,0,0,30", "4,0,0,40", "5,0,0,50"]
    Path("samples.csv").write_text("\n".join(rows) + "\n")
    recipe = """voxbake: 1
inputs: {samples: {type: points, file: samples.csv}}
steps: {scan: {node: phantom}}
"""
    with viewing(recipe) as page:
        step(page, "samples").click()
        for _ in range(2):
            page.locator(".list .placed").nth(1).click()
            page.keyboard.press("Delete")
            page.locator("#save").click()
            expect(page.locator("#save")).to_be_disabled()
            expect(page.locator(".list .placed").last).to_have_text(str(len(rows) - 2))
            del rows[2]
            assert Path("samples.csv").read_text().split() == rows


def check_a_click_on_an_unwound_rib_finds_it_in_the_ct():
    recipe = """voxbake: 1
steps:
  cage:   {node: rib_cage}
  scan:   {node: shrink, volume: cage, factor: [1, 1, 2]}
  trace:  {node: centerlines, ct: scan}
  unwind: {node: unwind, ct: scan, centerlines: trace}
  layout: {node: layout, unwinding: unwind}
  found:  {node: locate, unwinding: unwind, points: cage.findings}
"""
    with viewing(recipe) as page:
        step(page, "found").click()
        cells = page.locator("#stage tbody tr").first.locator("td")
        expect(cells).to_have_count(7)
        bone, *numbers = cells.all_inner_texts()
        column, row, _, *place = map(float, numbers)
        step(page, "layout").click()
        picture = pane(page, "unwound")
        with redrawing(pane(page, "axial")):
            page.mouse.click(*at(picture, (column, row, 0)))
        assert (
            np.linalg.norm(np.subtract(reads(page, bone + r" +LPS (\S+), (\S+), (\S+) mm"), place))
            < 4
        )
        shot(page, "unwound")
        page.keyboard.press("r")
        drag(page, at(picture, (column, row, 0)), at(picture, (column + 10, row, 0)))
        page.mouse.move(*at(picture, (50, row, 0)))
        assert reads(page, r"ruler (\S+) mm in the CT")[0] > 0
        with redrawing(picture):
            enter(page, "slab to value", 0.5)
        expect(step(page, "unwind")).to_have_attribute("data-status", "cached")
        with redrawing(picture):
            control(page, "output").select_option("minip")


def check_the_probe_moves_bends_and_breathes():
    recipe = """voxbake: 1
steps:
  body:  {node: layered_body}
  skin:  {node: skin, volume: body, armature: body.joints}
  frame: {node: probe, volume: body, weights: skin.weights, tissues: body.tissues, width: 150, depth: 90}
  other: {node: probe, volume: body, weights: skin.weights, size: 32}
"""
    with viewing(recipe) as page:
        step(page, "frame").click()
        frame = pane(page, "frame")
        for change in (
            lambda: page.mouse.click(*at(pane(page, "3D"), (0, -10, 60))),
            lambda: enter(page, "probe z value", 70),
            lambda: enter(page, "probe tilt value", 15),
            lambda: (control(page, "bone").select_option("torso"), enter(page, "bend y value", 15)),
            lambda: page.locator('[name^="tissue"]').nth(1).uncheck(),
            lambda: control(page, "probe mode").select_option("bmode"),
            control(page, "breathe").check,
            lambda: None,
            control(page, "breathe").uncheck,
        ):
            with redrawing(frame):
                change()
        both = re.compile(r"frame.rotations=\{torso: \[0, 15, 0\].*other.rotations=")
        expect(page.locator("#copy")).to_have_attribute("title", both)
        if not HAS_WEBGL:
            return
        solid = pane(page, "3D")
        with redrawing(solid):
            drag(page, at(solid, (-14, 0, -70)), at(solid, (-55, 0, -55)))
        expect(control(page, "bone")).to_have_value(re.compile("right_(femur|tibia)"))
        shot(page, "probe")
        expect(page.locator("#copy")).to_have_attribute(
            "title", re.compile(r"frame.rotations=\{torso: \[0, 15, 0\], right_.*other.rotations=")
        )


def check_the_server_draws_3d_without_webgl():
    with viewing(STUDY, webgl=False) as page:
        solid = pane(page, "3D")
        page.mouse.move(*at(solid, (0, 0, 0)))
        page.mouse.down()
        page.mouse.move(*at(solid, (15, 0, 5)), steps=4)
        expect(solid).to_have_attribute("data-drawn", "rough")
        page.mouse.up()
        assert len(colors(pane(page, "3D"))) > 30


def check_errors_show_apart_cases_sort_worst_first_and_a_sweep_picks_its_values():
    recipe = """voxbake: 1
params: {noise: 0, min: 500}
steps:
  scan:  {node: phantom, size: 48, noise: $noise}
  found: {node: threshold, volume: scan, min: $min}
  score: {node: compare, volume: found, reference: scan.truth, metrics: [dice]}
cases: {clean: {}, worst: {noise: 400}, noisy: {noise: 200}}
sweep: {min: [500, 800]}
"""
    with viewing(recipe) as page:
        step(page, "score").click()
        control(page, "worst").select_option("score.dice")
        expect(control(page, "case")).to_have_value(re.compile(r"^worst \(0\."))
        settled(page)
        with redrawing(pane(page, "axial")):
            control(page, "found opacity").fill("1")
        expect(page.locator("#stage")).not_to_have_class("stale")
        assert {(0, 190, 140), (240, 110, 20), (70, 150, 255)} <= colors(pane(page, "axial"))
        shot(page, "errors")
        step(page, "found").click()
        page.keyboard.press(".")
        expect(control(page, "case")).to_have_value(re.compile("^noisy"))
        before = control(page, "case").input_value()
        control(page, "min").select_option("800")
        expect(control(page, "case")).to_have_value(
            re.compile(rf"^(?!{re.escape(before)})noisy \(0")
        )
        expect(control(page, "variant")).to_have_value("min=800")


def check_the_browser_is_refused_without_the_token():
    with viewing(STUDY) as page:
        address = page.url.split("#")[0]
        root = address.rsplit("/", 2)[0]
        assert page.goto(f"{root}/").status == page.goto(f"{root}/wrong/main.js").status == 403

        foreign = page.request.post(
            f"{address}api/reset", data={}, headers={"Origin": "http://localhost:1"}
        )
        assert foreign.status == 403


main(globals())
