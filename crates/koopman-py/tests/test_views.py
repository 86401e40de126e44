"""The report in a browser, and the same views in matplotlib."""

import os
import re
import shutil

import matplotlib
import numpy as np
import pandas as pd
import pytest
import scipy.signal
from playwright.sync_api import expect, sync_playwright

import fedmd

matplotlib.use("Agg")

HOSTILE = ['<img src=x onerror="window.hit=1">', "</svg></style><script>window.hit=1</script>$^$"]
QUIET = "gpu quic background-networking component-update sync"


@pytest.fixture(scope="module")
def browser():
    path = shutil.which(os.environ.get("KOOPMAN_BROWSER", "chromium"))
    if path is None:
        assert "KOOPMAN_BROWSER" not in os.environ, "KOOPMAN_BROWSER names no program"
        pytest.skip("needs chromium on PATH, or a browser named in KOOPMAN_BROWSER")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path,
            args=["--no-first-run", *(f"--disable-{own}" for own in QUIET.split())],
            chromium_sandbox=not (hasattr(os, "geteuid") and os.geteuid() == 0),
        )


def opened(browser, result, folder, width, scripts):
    result.report(folder / "report.html")
    page = browser.new_page(viewport={"width": width, "height": 800}, java_script_enabled=scripts)
    page.goto((folder / "report.html").as_uri())
    return page


@pytest.mark.parametrize("width", [360, 1280])
def test_pointing_at_a_mark_shows_its_row_without_scripts(browser, tmp_path, record, width):
    page = opened(browser, fedmd.spectrum(record), tmp_path, width, scripts=False)
    marks = page.locator("svg:has(> title:text('Power spectrum')):visible .mark")
    shown = page.locator("aside:visible")
    expect(shown).to_have_count(0)
    by_frequency = sorted(marks.all(), key=lambda mark: mark.bounding_box()["x"])
    for mark, period in zip(by_frequency, (50, 12.42), strict=True):
        mark.hover()
        expect(shown).to_be_in_viewport()
        cells = dict(own.split("\n") for own in shown.locator("span").all_inner_texts())
        assert float(cells["period"]) == pytest.approx(period, rel=1e-3)
        row = page.locator("tr", has_text=cells["frequency"]).locator("td").all_inner_texts()
        assert list(cells.values()) == [cell for cell in row if cell]
    page.locator("h1").hover()
    expect(shown).to_have_count(0)


def test_hostile_names_stay_text_and_the_page_fits_a_phone(browser, tmp_path, record):
    result = fedmd.spectrum(pd.DataFrame(record, columns=HOSTILE))
    page = opened(browser, result, tmp_path, 360, scripts=True)
    assert page.evaluate("[window.hit, document.querySelectorAll('img, script').length]") == [
        None,
        0,
    ]
    assert all(name in page.locator("body").inner_text() for name in HOSTILE)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    result.plot(view="fit")[0].figure.canvas.draw()


def test_the_report_of_a_million_rows_is_small_and_on_the_records_clock():
    rng, k = np.random.default_rng(0), np.arange(1_000_000)[:, None]
    values = np.cos(0.3 * k + np.arange(3)) + rng.normal(size=(k.size, 3))
    times = pd.date_range("1990-01-01", periods=k.size, freq="min")
    page = fedmd.spectrum(pd.DataFrame(values, times)).report()
    assert len(page.encode()) < 2e6
    assert ">1990-04<" in page and ">1991-11-26 " in page


def results(record, pairs):
    rng, t = np.random.default_rng(0), np.arange(120)[:, None, None]
    force = rng.normal(size=2000)
    response = scipy.signal.lfilter([0, 1], [1, -1.6, 0.9], force) + 0.05 * rng.normal(size=2000)
    field = np.cos(0.4 * t - np.arange(12)) * np.arange(9)[:, None]
    dated = pd.DataFrame(record, pd.date_range("2020-01-01", periods=len(record), freq="h"))
    of_record = {"power", "damping", "fit", "shares", "modes", "forecast"}
    yield fedmd.spectrum(dated), of_record
    yield fedmd.spectrum(field + 0.1 * rng.normal(size=field.shape)), of_record
    yield fedmd.spectrum(record, delays=30), of_record
    yield fedmd.spectrum(force), {"power", "fit", "forecast"}
    yield fedmd.spectrum(response, inputs=force), {"response", "damping", "held-out"}
    yield fedmd.spectrum(pairs[0], next=pairs[1]), {"chain", "lattice", "eigenfunctions"}


def test_each_kind_of_data_has_its_views_and_its_words(record, pairs):
    import matplotlib.pyplot as plt

    for result, expected in results(record, pairs):
        assert expected <= set(result.views)
        for view in result.views:
            axes = np.ravel(result.plot(view=view))
            axes[0].figure.canvas.draw()
            assert all(ax.has_data() for ax in axes)
            plt.close("all")
        page, text = result.report(), repr(result)
        assert not re.search(r"NaN|\binf\b", re.sub(r'href="[^"]*"', "", page))
        assert text.startswith("Found") and max(map(len, text.splitlines())) <= 100
        assert bool(re.search("observable|[Ll]evel \\d", page + text)) == ("chain" in expected)
    with pytest.raises(ValueError, match="this result has eigenvalues, lattice"):
        result.plot(view="power")
