import subprocess
import sys

import pytest

PLAIN_INSTALL = """
import pydoc, sys
sys.modules["pettingzoo"] = sys.modules["gymnasium"] = None  # importing either now fails

import spotlab
from spotlab import *

assert "PettingZoo parallel environment" in pydoc.render_doc(environment)
pydoc.render_doc(spotlab)
try:
    environment("five_bus")
except ImportError as error:
    print(error)
"""


@pytest.mark.slow
def test_only_making_an_environment_needs_the_extra():
    run = subprocess.run([sys.executable, "-c", PLAIN_INSTALL], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert 'pip install ".[rl]"' in run.stdout
