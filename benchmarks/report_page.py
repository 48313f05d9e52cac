"""The size of a day's page, and how quickly it answers in Chromium.

    python benchmarks/report_page.py STUDY --date 2018-07-19

The day must be in the study's store. Times run until the browser has painted, and are medians.
It fails if the page takes 20 MB or more.
"""

import argparse
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from pima_core.report.day_page import write_report
from pima_core.study.runner import StudyRunner

MOST_MB = 20
REPEATS = 12

TIMED = """async ([part, share]) => {
  const control = document.querySelector(`[data-part=${part}]`), start = performance.now();
  if (part === "slider") {
    control.value = share * control.max;
    control.dispatchEvent(new Event("input"));
  } else control.click();
  do await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  while (document.getElementById("explorer").ariaBusy === "true");
  return performance.now() - start;
}"""


def in_a_browser(path: Path) -> dict[str, float]:
    """Milliseconds for each thing that a reader does."""
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 900}, offline=True)
        page.set_default_timeout(120_000)
        start = time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector("#explorer[aria-busy=false]")
        times = {"open, to the map": 1000 * (time.perf_counter() - start)}
        page.wait_for_selector("body.drawn")
        times["open, to the last chart"] = 1000 * (time.perf_counter() - start)
        market = page.locator("[data-part=market]")
        market.select_option(index=market.locator("option").count() - 1)
        page.locator("[data-part=map]").scroll_into_view_if_needed()
        actions = {
            "move the slider": [["slider", step / REPEATS] for step in range(REPEATS)],
            "choose a bus": [["cheapest", 0], ["dearest", 0]] * (REPEATS // 2),
        }
        for name, steps in actions.items():
            times[name] = statistics.median(page.evaluate(TIMED, step) for step in steps)
        browser.close()
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path)
    parser.add_argument("--date", required=True)
    arguments = parser.parse_args()
    study = StudyRunner.open(arguments.study)
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        path = write_report(study, study.parse_date(arguments.date), Path(folder, "day.html"))
        size_mb = path.stat().st_size / 1e6
        print(f"{size_mb:.1f} MB, written in {time.process_time() - start:.1f} s of CPU")
        for name, ms in in_a_browser(path).items():
            print(f"{name}: {ms:,.0f} ms")
    sys.exit(size_mb >= MOST_MB)


if __name__ == "__main__":
    main()
