from tests.benchmarks.harness import ROWS


def verdict(row):
    if row.at_least is not None:
        return f"at least {row.at_least:g}" + (": **missed**" if row.ratio < row.at_least else "")
    if row.at_most is not None:
        return f"at most {row.at_most:g}" + (": **missed**" if row.ratio > row.at_most else "")
    return ""


def pytest_terminal_summary(terminalreporter):
    if ROWS:
        terminalreporter.write_line("\n| job | measured | ratio | target |\n|---|---|--:|---|")
    for row in ROWS:
        ratio = f"{row.ratio:,.0f}" if row.ratio >= 100 else f"{row.ratio:.3g}"
        terminalreporter.write_line(f"| {row.job} | {row.detail} | {ratio} | {verdict(row)} |")
