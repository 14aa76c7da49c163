import re

from tests.launch import ROOT


def test_the_example_runs_and_its_assertions_hold():
    (example,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/reference/tensors.md").read_text(), re.DOTALL
    )
    exec(example, {})
