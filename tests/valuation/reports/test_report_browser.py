"""The report in a real browser, served on loopback."""

import functools
import html
import http.server
import json
import os
import re
import shutil
import subprocess
import threading

import pytest

import valuation
from tests.support import ENDOWMENT, TMI, command, frame

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
MARKUP = "</svg><img src=x>&lt;{{1}}"

# The report has no script, so a page around it measures it.
OBSERVER = """<!DOCTYPE html><link rel="icon" href="data:,"><pre></pre><script>
function observe(frame) {
  const page = frame.contentDocument, all = (selector, root = page) => [...root.querySelectorAll(selector)];
  const outside = (part, all) => part.width
    && (part.left < all.left - 1 || part.right > all.right + 1 || part.bottom > all.bottom + 1);
  const box = element => element.getBoundingClientRect();
  const seen = {
    text: page.body.innerText,
    chartText: all("svg text").map(text => text.textContent),
    bars: Object.fromEntries(all("svg").map(svg => [
      svg.closest("section").id, all(".bar rect", svg).map(bar => [box(bar).width, box(bar).height])])),
    waterfalls: all("#steps svg")
      .map(svg => all(".bar rect", svg).map(bar => [box(bar).left, box(bar).right])),
    clipped: all("svg text").filter(text => outside(box(text), box(text.closest("svg"))))
      .map(text => text.textContent),
    foreign: all("script, img, iframe, object, image, a, [src]").length,
    fetched: frame.contentWindow.performance.getEntriesByType("resource").map(entry => entry.name),
    overflows: [1280, 400].filter(width => {
      frame.width = width;
      return page.documentElement.scrollWidth > page.documentElement.clientWidth;
    }),
  };
  document.querySelector("pre").textContent = JSON.stringify(seen);
}
</script><iframe src="report.html" width="1280" height="900" onload="observe(this)"></iframe>"""


def observe(page, folder):
    """What Chromium makes of the page, and the paths that it asked the server for."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not browser:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs chromium on PATH")
    (folder / "report.html").write_text(page, "utf-8")
    (folder / "index.html").write_text(OBSERVER)
    asked = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

    root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    handler = functools.partial(Handler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/"
        try:
            done = subprocess.run(
                [browser, *FLAGS, *root, f"--user-data-dir={folder / 'profile'}", "--dump-dom", url],
                capture_output=True,
                encoding="utf-8",
                timeout=180,
            )
        finally:
            server.shutdown()
    seen = re.search(r"<pre>(.+?)</pre>", done.stdout, re.S)
    assert seen, done.stderr
    return json.loads(html.unescape(seen[1])) | {"asked": asked}


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """A report with every section, and with markup wherever users write text."""
    folder = tmp_path_factory.mktemp("runs")
    maturing = ENDOWMENT | {"duration": 20.0, "channel": "x"}
    old = [maturing | {"policy_id": "stays"}, maturing | {"policy_id": "leaves"}]
    new = [old[0], maturing | {"policy_id": f"id {MARKUP}", "sum_assured": 3000.0}]
    new += [maturing | {"policy_id": "bad", "sex_1": MARKUP}]
    new += [ENDOWMENT | {"policy_id": "term", "product": "term", "duration": 0.0}]
    basis = TMI | {
        "interest": [{"when": {"channel": MARKUP}, "rate": 0.04}, {"rate": 0.05}],
        "sensitivities": {"renamed": {"interest": 0.01}, "mortality_up": {"mortality": 1.1}},
    }
    for name, policies, keys in (("old", old, TMI), ("new", new, basis)):
        file = folder / f"{name}<img src=x>.parquet"
        frame(policies).write_parquet(file)
        options = {"book": f"{name} {MARKUP}\x07", "cashflows": True, "by": "channel", "archive": True}
        valuation.run(file, valuation.Basis.from_dict(keys), folder / name, **options)
    # A basis allows only plain names for what charts show, but the page must not depend on that.
    manifest = folder / "new/manifest.json"
    manifest.write_text(manifest.read_text().replace("renamed", MARKUP))
    assert command("report", folder / "new", "--previous", folder / "old") == 0
    return (folder / "new/report.html").read_text("utf-8")


def test_the_page_draws_its_charts_and_fits_the_window(page, tmp_path):
    seen = observe(page, tmp_path)
    assert set(seen["bars"]) == {
        "steps",
        "products",
        "spread",
        "groups",
        "cashflows",
        "sensitivities",
        "movement",
    }
    for section, bars in seen["bars"].items():
        assert any(width > 5 and height > 5 for width, height in bars), section
    assert max(seen["bars"]["movement"])[0] > 100
    widths = sorted({round(width) for width, _ in seen["bars"]["movement"] if width > 5})
    assert widths[-1] / widths[0] == pytest.approx(3, rel=0.03)  # 3,000 came in and 1,000 left
    assert seen["chartText"][2:10] == [
        "Opening",
        "2k",
        "Other exits",
        "-1k",
        "New business",
        "+3k",
        "Closing",
        "4k",
    ]
    ((opening, left, came, closing),) = seen["waterfalls"]
    assert (left[1], came[0], closing[1]) == pytest.approx((opening[1], left[0], came[1]), abs=0.5)
    assert (came[1] - came[0]) / (left[1] - left[0]) == pytest.approx(3, rel=0.01)
    assert seen["clipped"] == seen["overflows"] == []


def test_text_stays_text_and_nothing_is_fetched(page, tmp_path):
    # Without its security policy, which would hide a fault by blocking the request.
    unguarded, policies = re.subn(r'<meta http-equiv="Content-Security-Policy"[^>]*>', "", page)
    assert policies == 1
    assert not re.search(r"url\(|@import|https?://(?!www\.w3\.org/)", page)
    seen = observe(unguarded, tmp_path)
    assert (seen["asked"], seen["fetched"], seen["foreign"]) == (["/", "/report.html"], [], 0)
    for text in (f"new {MARKUP}\\x07", f"id {MARKUP}", f"bad: {MARKUP}", f'["{MARKUP}"]', "new<img src=x>"):
        assert text in seen["text"]
    assert MARKUP in seen["chartText"]
