"""Every report, as a browser with no network shows and prints it."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest
from click.testing import CliRunner

from planner.cli import main
from tests.promises.test_public_api import PROMISED, write_inputs

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = [
    pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the path"),
    pytest.mark.filterwarnings("ignore::planner.StudyWarning"),
]
COMMANDS = [words for words in PROMISED["json"] if not words.startswith(("cases", "convert"))] + ["show rts79"]
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--allow-file-access-from-files"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
INSPECTOR = """<script>
onload = () => {
  const facts = [...document.querySelectorAll("iframe")].map(({contentDocument: page, contentWindow: view}) => {
    const all = (selector) => [...page.querySelectorAll(selector)];
    const box = page.querySelector("input.filter");
    if (box) { box.value = "G2"; box.dispatchEvent(new Event("input")); }
    const rows = box ? box.closest("section").querySelectorAll("tbody tr:not([hidden])") : [];
    return {
      headline: page.querySelector("h1").textContent,
      look: view.getComputedStyle(page.querySelector("header")).borderLeftColor,
      last: all("h2").at(-1).textContent,
      assumptions: all("section:last-of-type li, section:last-of-type dd").length,
      sideways: page.documentElement.scrollWidth > view.innerWidth,
      charts: all("figure svg").map((chart) => chart.getBoundingClientRect().height),
      outside: all("[src], link[href]:not([href^='data:']), [href^='http']").length,
      found: [...rows].map((row) => row.cells[0].textContent),
    };
  });
  document.body.textContent = JSON.stringify(facts);
};
</script>"""


def chromium(folder, *arguments):
    command = [CHROMIUM, *FLAGS, f"--user-data-dir={folder / 'profile'}", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=180, check=True).stdout


def test_every_report_leads_with_its_answer_fits_the_page_and_prints(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_inputs(tmp_path)
    for number, words in enumerate(COMMANDS):
        assert CliRunner().invoke(main, [*words.split(), "--out", str(number)], catch_exceptions=False).exit_code == 0
    frames = "".join(f'<iframe width="720" src="{number}/report.html"></iframe>' for number in range(len(COMMANDS)))
    (tmp_path / "all.html").write_text(frames + INSPECTOR)
    shown = chromium(tmp_path, "--dump-dom", (tmp_path / "all.html").as_uri())
    pages = json.loads(html.unescape(re.search("<body>(.*)</body>", shown, re.DOTALL)[1]))
    for number, (words, page) in enumerate(zip(COMMANDS, pages, strict=True)):
        answer = json.loads((tmp_path / f"{number}/result.json").read_text(encoding="utf-8"))
        assert page["headline"] == answer["headline"] and page["headline"].endswith("."), words
        assert (page["look"], page["last"]) == ("rgb(31, 111, 178)", "Assumptions") and page["assumptions"], words
        assert not page["sideways"] and not page["outside"] and min(page["charts"]) > 80, words
    assert pages[-1]["found"] == ["G2"]
    chromium(tmp_path, "--print-to-pdf=printed.pdf", (tmp_path / f"{len(COMMANDS) - 1}/report.html").as_uri())
    assert 2 <= len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "printed.pdf").read_bytes())) <= 6
