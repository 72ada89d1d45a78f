"""The examples in docs/devices.md, so that what the page shows is what is tested."""

import re
import tomllib
from pathlib import Path

PAGE = (Path(__file__).parents[2] / "docs" / "devices.md").read_text()


def blocks(heading, language):
    text = re.search(rf"^##+ {re.escape(heading)}\n(.*?)(?=^##+ |\Z)", PAGE, re.M | re.S)[1]
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


def example(heading):
    return tomllib.loads(blocks(heading, "toml")[0])
