"""Check in a browser what MLflow's UI shows of a study. It needs chromium on PATH, and playwright.

    python -m benchmarks.mlflow_ui [--screenshots DIR]

It runs a small study in a temporary folder and opens the link that `distsbm ui` prints. Then, by clicking,
it compares two settings and two chains, and looks at the study's plots. A failed check ends it with an error.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from playwright.sync_api import Locator, Page, expect, sync_playwright

STUDY = """
chains = 3
[[networks]]
name = "planted"
generate = "communities"
n_vertices = 400
n_blocks = 8
degree = 8
[[settings]]
method = ["enhanced", "classic"]
"""
DISTSBM = [sys.executable, "-m", "distsbm"]
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PATIENCE_MS = 90_000
DRAWN_CURVES = """names => {
    const curves = document.querySelector('.js-plotly-plot')?.data ?? [];
    const found = names.map(name => curves.find(curve => curve.name === name && curve.y?.length > 2));
    return found.every(Boolean) && found.map(curve => Array.from(curve.y));
}"""


@contextmanager
def printed_link(folder: Path) -> Iterator[str]:
    command = [*DISTSBM, "ui", "out", "--no-browser", "--port", "0"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.terminate()


class Visit:
    def __init__(self, page: Page, link: str, screenshots: Path) -> None:
        self.page, self.link, self.screenshots = page, link, screenshots

    def land(self) -> None:
        self.page.goto(self.link)
        expect(self.page.get_by_role("heading", name="Runs")).to_be_visible()
        expect(self.row("study")).to_be_visible()

    def compare(self, level: str, parents: list[str], runs: dict[str, float], metrics: list[str]) -> None:
        """`runs` gives each run's final free energy."""
        page = self.page
        self.land()
        for parent in parents:
            self.row(parent).get_by_role("button").first.click()
        for name in runs:
            self.row(name).get_by_role("checkbox").first.check()
        self.passed(f"{level}-nested")

        page.get_by_role("button", name="Compare", exact=True).click()
        methods = page.get_by_role("row").filter(has=page.get_by_text("method", exact=True)).last
        for name in runs:
            expect(methods).to_contain_text(name.partition("@")[0])
        for metric in metrics:
            expect(page.get_by_role("link", name=metric, exact=True)).to_be_visible()
        methods.scroll_into_view_if_needed()
        self.passed(f"{level}-params-and-metrics")

        page.get_by_role("link", name="free_energy", exact=True).click()
        curves = page.wait_for_function(DRAWN_CURVES, arg=list(runs)).json_value()
        for curve, (name, final) in zip(curves, runs.items(), strict=True):
            if not curve[0] > curve[-1] or abs(curve[-1] - final) > 0.01:
                raise AssertionError(f"The curve of {name} does not fall to {final}: {curve}")
        self.passed(f"{level}-curves")

    def see_plots(self) -> None:
        self.land()
        self.row("study").get_by_role("link", name="study", exact=True).click()
        self.page.get_by_role("tab", name="Artifacts").click()
        for name in "comparison.csv", "report.html":
            expect(self.page.get_by_text(name, exact=True).first).to_be_visible()
        self.page.get_by_text("plots", exact=True).first.click()
        self.page.get_by_text(".png").first.click()
        self.page.wait_for_function("[...document.images].some(image => image.naturalWidth > 500)")
        self.passed("study-plots")

    def row(self, name: str) -> Locator:
        return self.page.get_by_role("row").filter(has=self.page.get_by_role("link", name=name, exact=True))

    def passed(self, check: str) -> None:
        self.page.screenshot(path=self.screenshots / f"{check}.png")
        print(f"ok: {check}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--screenshots", type=Path, metavar="DIR", help="Keep a picture of each page here.")
    screenshots = parser.parse_args().screenshots
    chromium = shutil.which("chromium") or sys.exit("There is no chromium on PATH.")
    expect.set_options(timeout=PATIENCE_MS)
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        (folder / "study.toml").write_text(STUDY)
        options = ["--out", "out", "--backend", "local", "--tracking-uri", "mlflow.db", "--quiet"]
        subprocess.run([*DISTSBM, "study", "study.toml", *options], cwd=folder, check=True)
        energies = pd.read_csv(folder / "out/chains.csv").groupby("job")["free_energy"]
        settings = energies.min().to_dict()
        chains = {f"{job} chain 0": value for job, value in energies.first().items()}
        with (
            printed_link(folder) as link,
            playwright.chromium.launch(executable_path=chromium, args=OFFLINE) as browser,
        ):

            def visit() -> Visit:
                """A browser that remembers nothing."""
                page = browser.new_page(viewport={"width": 1900, "height": 1100})
                page.set_default_timeout(PATIENCE_MS)
                return Visit(page, link, screenshots or folder)

            visit().compare("chains", ["study", *settings], chains, ["n_blocks", "steps", "nmi_to_truth"])
            visit().compare("settings", ["study"], settings, ["median_free_energy", "best_of_2"])
            visit().see_plots()


if __name__ == "__main__":
    main()
