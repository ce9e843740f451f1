"""A reader that stops early, such as `head`, costs no file and gets no traceback."""

import os
import subprocess
import sys


def test_files_are_written_though_nobody_reads_the_output(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    arguments = ["solve", "gmv()", "pension7", "-o", str(tmp_path / "w.csv")]
    program = f"from riskopt.cli.app import main; main({arguments!r})"
    ran = subprocess.run([sys.executable, "-c", program], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert len((tmp_path / "w.csv").read_text().splitlines()) == 8
    assert b"Error" not in ran.stderr
