"""Take the picture of docs/explorer.md from the bundled sample. It needs playwright and chromium."""

import io
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import backtest
import datafeeds
from backtest.explorer import write_explorer

PICTURE = Path(__file__).parent.parent / "docs" / "images" / "explorer.png"
COLOURS = 256
"""A palette of this size keeps the file under 150 kB."""

if __name__ == "__main__":
    chromium = shutil.which("chromium") or sys.exit("chromium is not on PATH.")
    result = backtest.run(datafeeds.sample(), ["factor-dro", "classic-dro", "saa", "equal-weight"], jobs=1)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        # No name is resolved, so the browser itself stays offline too.
        flags = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        page = browser.new_page(viewport={"width": 1320, "height": 1010})
        page.goto(write_explorer(result, folder).as_uri())
        page.locator("#starting").wait_for(state="detached")
        screenshot = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    screenshot.quantize(COLOURS).save(PICTURE, optimize=True)
