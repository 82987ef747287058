"""Prints a table and, with EDAA_PUBLISH=1, puts it in the page under docs/ that has its place."""

import os
import platform
import re
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def hardware():
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    model = re.search(r"model name\s*: (.*)", info)
    vectors = next((name for name in ("avx512f", "avx2", "asimd") if name in info), "")
    return f"{model[1] if model else platform.processor()}, {os.cpu_count()} cores, {vectors}"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(name, text):
    print(f"<!-- {name} -->\n{text}\n<!-- /{name} -->", flush=True)
    if not os.environ.get("EDAA_PUBLISH"):
        return
    place = re.compile(rf"(?s)(<!-- {name} -->\n).*?(<!-- /{name} -->)")
    for page in DOCS.glob("*.md"):
        if place.search(old := page.read_text()):
            page.write_text(place.sub(lambda found: f"{found[1]}{text}\n{found[2]}", old))
