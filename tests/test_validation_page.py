from dataclasses import replace

from benchmarks.validation.__main__ import PAGE, SOURCES, UNEXPLAINED, page
from benchmarks.validation.checks import Check, Comparison, Source


def test_the_verdicts_follow_from_the_figures():
    wrong = Check("LOLE", "system.lole_h_per_yr", 1.0, 0.05)
    checks = [replace(wrong, tolerance=0.1), replace(wrong, gap="A reason."), wrong]
    text = page([Source("Source", "", [Comparison("Table", "assess rbts --method analytical", checks)])])
    verdicts = [line.split("|")[-2].strip() for line in text.splitlines() if "| LOLE |" in line]
    assert verdicts == ["met", "gap of +8.8% (note 1)", UNEXPLAINED] and "1. A reason." in text


def test_the_page_holds_every_comparison_and_explains_every_gap():
    text = PAGE.read_text(encoding="utf-8")
    assert UNEXPLAINED not in text and "not run" not in text
    assert all(f"`{comparison.command}`" in text for source in SOURCES for comparison in source.comparisons)
