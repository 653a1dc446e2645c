"""Runs each cmocka test under ASan and UBSan, so that all tests share one report."""
import subprocess

import pytest

UNIT = "build/asan/unit"


@pytest.mark.parametrize("name", subprocess.check_output([UNIT, "--list"], text=True).split())
def test_unit(name):
    result = subprocess.run([UNIT, name], capture_output=True, text=True)
    said = result.stdout + result.stderr  # cmocka 2 has moved its summary
    assert result.returncode == 0 and "PASSED  ] 1 test" in said, said
