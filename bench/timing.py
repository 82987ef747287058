import os
import subprocess
import sys
import time

import pytest

from edaa_kernels.gpu import device


def seconds(function, *arguments, **options):
    began = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - began


def once(benchmark, function):
    return benchmark.pedantic(function, rounds=1)


def in_new_process(script, *arguments, **environment):
    """The numbers that a script prints."""
    command = [sys.executable, "-W", "ignore", "-c", script, *map(str, arguments)]
    said = subprocess.check_output(command, env=os.environ | environment, text=True)
    return [float(word) for word in said.split()]


# VmHWM starts anew in each program, where getrusage would carry over the parent's peak.
MEGABYTES = """
def megabytes(key):
    return next(int(line.split()[1]) for line in open("/proc/self/status") if key in line) * 1024e-6
"""


def real_gpu():
    try:
        found = device.find_device()
    except device.NoDeviceError as error:
        pytest.skip(f"needs a GPU: {error}")
    if found.vendor == "interpreter":
        pytest.skip("the interpreter's speed means nothing")
    return found
