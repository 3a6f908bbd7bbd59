"""Write the docs' pictures: python docs/make_figure.py. The report's needs Chromium."""

import contextlib
import re
import subprocess
import tempfile
from pathlib import Path

from PIL import Image

import jaxhl as hl


def fit(path):
    hl.fit(hl.OWEHL, hl.datasets.load("turbocharger")).plot().savefig(path, dpi=100)


def names_in(page):
    """Those that its examples define."""
    text, names = Path(__file__).resolve().with_name(page).read_text("utf-8"), {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    return names


def fleet(path):
    hl.plots.groups(names_in("fleet.md")["table"], "quantile(0.1)").savefig(path, dpi=100)


def trial(path):
    hl.plots.hazard(names_in("trial.md")["best"], by="arm").savefig(path, dpi=100)


def report(path):
    with tempfile.TemporaryDirectory() as folder:
        page = hl.write_report("TIIHLEtF", ["windshield_failures", "windshield_service"], folder)
        options = ["--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=960,700"]
        options += ["--disable-background-networking", f"--screenshot={path}"]
        subprocess.run(["chromium", *options, page.html.as_uri()], check=True)


if __name__ == "__main__":
    for draw in (fit, fleet, trial, report):
        path = Path(__file__).resolve().with_name(f"{draw.__name__}.png")
        draw(path)
        with Image.open(path) as image:  # a palette makes the file a third of the size
            image.convert("RGB").quantize(128).save(path, optimize=True)
