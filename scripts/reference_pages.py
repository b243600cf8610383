#!/usr/bin/python3
"""Writes the manual's pages on settings and profiles from the tables that the proxy uses.

Usage: scripts/reference_pages.py [LARDER_PROXY]    (build/bin/larder-proxy by default)
"""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
NOTICE = "<!-- scripts/reference_pages.py writes this page. -->\n"

SETTINGS = """
# Settings

Every setting of `larder-proxy` is a flag, a variable and a key in the `--config` file. These three
say the same:

```sh
larder-proxy --cache-size 1G
LARDER_CACHE_SIZE=1G larder-proxy
echo 'cache-size = "1G"' > larder.toml && larder-proxy --config larder.toml
```

A flag wins over a variable, and a variable over the file. Defaults are in brackets.
[Operating](operating.md) has the file's form and what a reload changes. The file also takes
[rules](rules.md) and [profiles](profiles.md).

| Flag | Meaning |
| --- | --- |
"""

PROFILES = """
# Built-in profiles

A profile tells Larder which calls of an API only read, and what a failure looks like. This page has
all that the built-in ones say. [APIs](apis.md) explains how one is chosen, the
[form of these lists](apis.md#writing-your-own), and how to add to them:

```toml
[api.stripe]
reads = ["GET */v1/files*"]
```

"""


def cell(text: str) -> str:
    return text.replace("|", "\\|")


def settings_page(proxy: Path) -> str:
    usage = subprocess.run([proxy, "--help"], check=True, capture_output=True, text=True).stdout
    flags = re.sub(r"\n {37}", "  ", usage.split("Flags:\n")[1].split("\n\n")[0])
    rows = []
    for line in flags.splitlines():
        flag, meaning = re.split(r"  +", line.strip(), maxsplit=1)
        words = re.sub(r"--[a-z-]+|\S*\*(?:\.[a-z]+)*|\w+://\S*(?<![.,])", r"`\g<0>`",
                       " ".join(meaning.split()))
        rows.append(f"| `{flag}` | {cell(words)} |\n")
    return NOTICE + SETTINGS + "".join(rows)


def profiles_page() -> str:
    profiles = {}
    for path in sorted((ROOT / "proxy/rules/api/profiles").glob("*.toml")):
        profiles.update(tomllib.loads(path.read_text())["api"])
    text = NOTICE + PROFILES + ", ".join(f"[`{name}`](#{name})" for name in profiles)
    text += ". What `any` says holds for every call.\n"
    for name, table in profiles.items():
        text += f"\n## {name}\n\n| Key | Value |\n| --- | --- |\n"
        for key, value in table.items():
            values = value if isinstance(value, list) else [value]
            gap = "<br>" if any(" " in each for each in values) and "ignore" not in key else ", "
            text += f"| `{key}` | {gap.join(f'`{cell(each)}`' for each in values)} |\n"
    return text


def pages(proxy: Path) -> dict[Path, str]:
    folder = ROOT / "docs/reference"
    return {folder / "settings.md": settings_page(proxy), folder / "profiles.md": profiles_page()}


if __name__ == "__main__":
    program = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "build/bin/larder-proxy"
    for page, content in pages(program).items():
        page.write_text(content)
