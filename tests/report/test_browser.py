"""The report in a real browser. A page of the test's own frames it and takes the measurements."""

import html
import json
import os
import re
import shutil
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from riskmodels._report.page import write_report
from riskmodels._results.manifest import read_manifest

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(not BROWSER, reason="there is no Chromium on the PATH")

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--no-proxy-server"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
MEASURE = """<link rel="icon" href="data:,"><pre id="found"></pre><script>
onload = () => {
  const pages = {};
  for (const frame of document.querySelectorAll("iframe")) {
    const page = frame.contentDocument;
    pages[frame.name] = {
      requests: frame.contentWindow.performance.getEntriesByType("resource").map(e => e.name),
      scripts: page.scripts.length,
      overflowing: [...page.querySelectorAll("html, .table")]
        .filter(part => part.scrollWidth > part.clientWidth).length,
      charts: [...page.querySelectorAll("svg")].map(svg => {
        const box = svg.getBoundingClientRect(), drawn = svg.getBBox();
        const texts = [...svg.querySelectorAll("text")];
        return {
          width: box.width,
          height: box.height,
          drawn: drawn.width / svg.viewBox.baseVal.width,
          texts: texts.length,
          unreadable: texts.filter(text => {
            const r = text.getBoundingClientRect();
            return Math.max(r.width, r.height) < 10 || r.left < box.left || r.right > box.right
              || r.top < box.top || r.bottom > box.bottom;
          }).map(text => text.textContent),
        };
      }),
    };
  }
  found.textContent = JSON.stringify(pages);
};
</script>"""


@pytest.fixture(scope="module")
def visit(sample_run, tmp_path_factory):
    """What the browser found in each version of the page, and what it asked the server for."""
    folder = tmp_path_factory.mktemp("browser")
    site = shutil.copytree(sample_run, folder / "site", ignore=shutil.ignore_patterns("*.duckdb"))
    write_report(site, read_manifest(site))
    report = (site / "report.html").read_text(encoding="utf-8")
    # The policy would hide a stray request, so the page is also tried without it.
    bare = re.sub('<meta http-equiv="Content-Security-Policy"[^>]*>', "", report)
    pages = {
        "report": report,
        "bare": bare,
        "report_with_image": report.replace("</main>", '<img src="refused.png"></main>'),
        "bare_with_image": bare.replace("</main>", '<img src="fetched.png"></main>'),
    }
    frames = ""
    for name, page in pages.items():
        (site / f"{name}.html").write_text(page, encoding="utf-8")
        frames += f'<iframe name="{name}" src="{name}.html" width="1000" height="800"></iframe>'
    (site / "index.html").write_text(MEASURE + frames, encoding="utf-8")

    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(getattr(self, "path", ""))

    # Chromium will not start as root with its sandbox.
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    command = [BROWSER, *FLAGS, *["--no-sandbox"] * is_root, f"--user-data-dir={folder / 'user'}"]
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            shown = subprocess.run(
                [*command, "--dump-dom", f"http://127.0.0.1:{server.server_port}/"],
                capture_output=True,
                encoding="utf-8",
                timeout=120,
            )
        finally:
            server.shutdown()
    found = re.search(r'<pre id="found">(.+?)</pre>', shown.stdout)
    assert found, shown.stderr
    return json.loads(html.unescape(found[1])), asked


def test_the_charts_render_and_nothing_is_cut_off(visit):
    page = visit[0]["report"]
    assert len(page["charts"]) == 13
    for chart in page["charts"]:
        assert chart["width"] > 800
        assert 200 < chart["height"] < 800
        assert chart["drawn"] > 0.8
        assert chart["texts"] > 8
        assert chart["unreadable"] == []
    assert (page["overflowing"], page["scripts"]) == (0, 0)


def test_the_page_asks_for_nothing_and_may_not(visit):
    pages, asked = visit
    assert pages["report"]["requests"] == pages["bare"]["requests"] == []
    assert len(pages["bare_with_image"]["requests"]) == 1
    assert {path for path in asked if not path.endswith((".html", "/"))} == {"/fetched.png"}
