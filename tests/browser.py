"""A real browser for tests: Playwright driving the Chromium found on PATH."""

import shutil
from contextlib import contextmanager

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
# No name resolves, so neither a page nor the browser itself reaches past loopback.
_LOOPBACK_ONLY = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"
# On a busy machine, loading the plotting library can outlast Playwright's 30 s.
_PATIENCE_MS = 120_000


@contextmanager
def browser_page(offline=False, width=1280, height=900, scale=1):
    """Yields a blank page and a list that gathers its faults; skips where there is no browser.

    A fault is a console error, an uncaught exception or a dialog. Offline, so is any request for
    something other than the page itself or the data it holds.
    """
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    chromium = next(filter(None, map(shutil.which, _NAMES)), None)
    if chromium is None:
        pytest.skip("there is no Chromium or Chrome on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=[_LOOPBACK_ONLY])
        try:
            page = browser.new_page(
                viewport={"width": width, "height": height},
                device_scale_factor=scale,
                offline=offline,
            )
            page.set_default_timeout(_PATIENCE_MS)
            yield page, _watched(page, offline)
        finally:
            browser.close()


def _watched(page, offline):
    faults = []

    def on_console(message):
        if message.type == "error":
            faults.append(f"console: {message.text}")

    def on_dialog(dialog):
        faults.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    def on_request(request):
        own = request.url.startswith("data:") or (
            request.url.startswith("file:") and request.is_navigation_request()
        )
        if offline and not own:
            faults.append(f"request: {request.url}")

    page.on("console", on_console)
    page.on("pageerror", lambda error: faults.append(f"exception: {error}"))
    page.on("dialog", on_dialog)
    page.on("request", on_request)
    return faults
