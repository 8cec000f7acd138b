"""The cache of machine code, and Ctrl-C. The expected values are those of the loops' own source."""

import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core import event

import censreg
from censreg._core.mean import Mean
from censreg._core.numerics import cache, compiled
from censreg._core.response import Response
from censreg._core.sample import Sample
from censreg._core.smoothing import kernels
from censreg._diagnostics.concordance import concordance

PACKAGE = Path(censreg.__file__).parent
CALLER = """
from censreg._core.numerics.callee import inner
from censreg._core.numerics.compiled import compiled

@compiled
def outer():
    return inner()
"""
CALLEE = """
from censreg._core.numerics.compiled import compiled

@compiled
def inner():
    return {}
"""


def test_a_change_to_a_callee_reaches_its_cached_caller(tmp_path, monkeypatch):
    core = tmp_path / "censreg" / "_core"
    (core / "numerics").mkdir(parents=True)
    for name in [
        "_types.py",
        *(f"_core/numerics/{x}.py" for x in ("cache", "compiled", "interrupts")),
    ]:
        shutil.copy(PACKAGE / name, core.parent / name)
    (core.parent / "__init__.py").touch()
    (core / "caller.py").write_text(CALLER)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    for answer in ("1", "22"):
        (core / "numerics" / "callee.py").write_text(CALLEE.format(answer))
        command = [sys.executable, "-c", "from censreg._core.caller import *; print(outer())"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        assert run.stdout.strip() == answer
        assert len(list(tmp_path.rglob("caller.outer*.nbc"))) == 1


def test_a_module_with_a_loop_imports_only_what_the_digest_covers():
    sources = {path: path.read_text("utf-8") for path in PACKAGE.glob("*/**/*.py")}
    loops = {path: text for path, text in sources.items() if ".compiled import" in text}
    assert loops
    for path, text in loops.items():
        rooms = {x for x in re.findall(r"from censreg\.(\w+)", text) if (PACKAGE / x).is_dir()}
        assert rooms <= {"_core", path.relative_to(PACKAGE).parts[0]}, path


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes a loop as a new process would find it, with its cache in `tmp_path`."""
    monkeypatch.setattr(cache.numba.config, "CACHE_DIR", str(tmp_path))
    return lambda: compiled.compiled(kernels._raised)


@pytest.mark.parametrize(("pattern", "content"), [("*.nbi", b""), ("*.nbc", b"\x80\x05junk")])
def test_a_damaged_cache_is_replaced(pattern, content, fresh, tmp_path):
    fresh()(0.5, 2)
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(content)
    assert fresh()(0.5, 2) == 0.25
    mended = fresh()
    assert (mended(0.5, 2), len(mended.stats.cache_hits)) == (0.25, 1)


def test_a_cache_that_can_be_neither_read_nor_written(fresh, tmp_path):
    loop = fresh()
    (folder,) = tmp_path.iterdir()
    folder.rmdir()
    folder.touch()
    assert loop(0.5, 2) == 0.25


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer's signal")
def test_ctrl_c_in_a_loop_that_returns_arrays():
    @compiled.compiled
    def slow(n):
        total = np.empty(1)
        for i in range(n):
            total[0] = np.sqrt(total[0] + i)
        return total, total

    def interrupted():
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.005)
        while True:
            slow(2_000_000)

    slow(1)
    usual = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            interrupted()
    finally:
        signal.signal(signal.SIGVTALRM, usual)


def test_concordance_of_nan_ends():
    ones = np.ones(3)
    sample = Sample(Mean(ones[:, None]), Response(np.arange(3.0), ones > 0), ones, ones, True)
    assert np.isnan(concordance(sample, 0 * ones, np.nan * ones))


def test_ctrl_c_while_compiling_waits_for_the_loop():
    class Interrupter(event.RecordingListener):
        def on_start(self, started):
            signal.raise_signal(signal.SIGINT)

    loop = compiled.compiled(lambda x: x + 1)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with (
            event.install_listener("numba:compile", Interrupter()),
            pytest.raises(KeyboardInterrupt),
        ):
            loop(1)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)
    assert len(loop.signatures) == 1
