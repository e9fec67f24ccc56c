import argparse
import importlib
import re
import runpy
from pathlib import Path

import pytest

from ice_ros.cli.main import COMMANDS
from ice_ros.formats.files.solution import COLUMNS

ROOT = Path(__file__).resolve().parents[2]


def test_the_settings_page_is_current():
    script = runpy.run_path(str(ROOT / "scripts" / "settings_page.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), "run: python scripts/settings_page.py"


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_documented(command):
    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"ice_ros.cli.{command}").add_arguments(parser)
    page = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    assert f"## {command}\n" in page
    flags = set(re.findall(r"--[a-z-]+", parser.format_usage() + parser.format_help()))
    assert [flag for flag in flags if f"`{flag}" not in page] == []


def test_every_column_is_documented():
    page = (ROOT / "docs" / "files.md").read_text(encoding="utf-8")
    assert [column for column in COLUMNS if f"`{column}`" not in page] == []
