"""Drives the viewer's page in headless Chromium, or in Firefox if BROWSER_UNDER_TEST says so.

With SHOTS set to a folder, it leaves screenshots there.
"""

import contextlib
import os
import re
import shutil
import subprocess
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

BROWSER = os.environ.get("BROWSER_UNDER_TEST", "chromium")
# Headless Firefox has none without a graphics card, so there the server draws 3D.
HAS_WEBGL = BROWSER == "chromium"
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--enable-unsafe-swiftshader",
]
WITHOUT_WEBGL = """for (const { prototype } of [HTMLCanvasElement, OffscreenCanvas]) {
    const get = prototype.getContext;
    prototype.getContext = function (kind, ...rest) { return kind === "webgl2" ? null : get.call(this, kind, ...rest); };
}"""
expect.set_options(timeout=int(os.environ.get("PATIENCE", "60000")))


@contextlib.contextmanager
def viewing(recipe, *arguments, webgl=True):
    if "\n" in recipe:
        Path("viewed.yaml").write_text(recipe)
        recipe = "viewed.yaml"
    command = [os.environ["VOXBAKE"], "view", "-q", recipe, *arguments]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as driver,
    ):
        try:
            address = server.stdout.readline().strip()
            assert address
            page = new_page(driver)
            page.set_default_timeout(int(os.environ.get("PATIENCE", "60000")))
            if not webgl:
                page.add_init_script(WITHOUT_WEBGL)
            troubles = []
            page.on("pageerror", lambda error: troubles.append(error.stack))
            page.on(
                "request",
                lambda asked: (
                    asked.url.startswith("http://127.0.0.1:") or troubles.append(asked.url)
                ),
            )
            page.goto(address)
            try:
                yield page
            finally:
                shot(page, "last")
                assert not troubles, troubles
        finally:
            server.kill()


def new_page(driver):
    program, size = shutil.which(BROWSER), {"width": 1440, "height": 900}
    assert program, f"install {BROWSER}"
    if BROWSER == "chromium":
        browser = driver.chromium.launch(executable_path=program, args=FLAGS)
        return browser.new_page(viewport=size, permissions=["clipboard-read", "clipboard-write"])
    # This channel drives an ordinary Firefox, over WebDriver BiDi.
    preferences = {"dom.events.testing.asyncClipboard": True}
    browser = driver.firefox.launch(
        channel="moz-firefox", executable_path=program, firefox_user_prefs=preferences
    )
    return browser.new_page(viewport=size)


def shot(page, name):
    if "SHOTS" in os.environ:
        page.wait_for_timeout(1200)
        opacity = "to => document.getElementById('toast')?.style.setProperty('opacity', to)"
        page.evaluate(opacity, "0")
        page.screenshot(path=f"{os.environ['SHOTS']}/{name}.png", caret="initial")
        page.evaluate(opacity, "")


def step(page, name):
    return page.locator(f'[data-step="{name}"]')


def control(page, name):
    return page.locator(f'[name="{name}"]')


def enter(page, name, value):
    control(page, name).fill(str(value))
    control(page, name).press("Enter")


def pane(page, title, side=0):
    found = page.locator(f'[data-pane="{title}"]').nth(side)
    expect(found).to_have_attribute("data-drawn", "full")
    expect(found).to_have_attribute("aria-busy", "false")
    return found


def at(view, point):
    box, (x, y, _) = (
        view.bounding_box(),
        view.evaluate("(canvas, point) => canvas.pane.toScreen(point)", list(point)),
    )
    return box["x"] + x, box["y"] + y


def double_click(target):
    """Firefox's driver counts no clicks, so there the page is sent the events that they would cause."""
    if BROWSER == "chromium":
        return target.dblclick(delay=150)
    target.click()
    target.page.wait_for_timeout(150)
    for kind in ["click", "dblclick"]:
        target.evaluate(
            "(own, kind) => own.dispatchEvent(new MouseEvent(kind, {detail: 2, bubbles: true}))",
            kind,
        )


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=6)
    page.mouse.up()


@contextlib.contextmanager
def redrawing(view):
    """What is done inside must change the picture."""
    digest = """({pane: {image: {bitmap}}}) => {
        const pen = new OffscreenCanvas(bitmap.width, bitmap.height).getContext("2d");
        pen.drawImage(bitmap, 0, 0);
        return pen.getImageData(0, 0, bitmap.width, bitmap.height).data.reduce((sum, x) => (sum * 31 + x) | 0);
    }"""
    before = view.evaluate(digest)
    yield
    for _ in range(int(os.environ.get("PATIENCE", "60000")) // 100):
        view.page.wait_for_timeout(100)
        if view.get_attribute("data-drawn") == "full" and view.evaluate(digest) != before:
            return
    raise AssertionError("the picture stayed the same")


def reads(page, pattern):
    expect(page.locator("#readout")).to_have_text(re.compile(pattern))
    return [
        float(part) for part in re.search(pattern, page.locator("#readout").inner_text()).groups()
    ]


def settled(page):
    expect(page.locator("#activity")).to_have_text("up to date")


def colors(view):
    """The picture's pixels, as rows of red, green and blue."""
    pixels = view.evaluate("""({pane: {image: {bitmap}}}) => {
        const pen = new OffscreenCanvas(bitmap.width, bitmap.height).getContext("2d");
        pen.drawImage(bitmap, 0, 0);
        return [...new Set(new Uint32Array(pen.getImageData(0, 0, bitmap.width, bitmap.height).data.buffer))];
    }""")
    return {(pixel & 255, pixel >> 8 & 255, pixel >> 16 & 255) for pixel in pixels}
