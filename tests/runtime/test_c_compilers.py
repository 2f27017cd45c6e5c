"""Under any compiler's options, the C file is right or does not compile."""

import shutil
import subprocess
from functools import cache

import pytest

import cvx_invariance as ci

MAIN = """
#include <stdio.h>
#include <stdlib.h>
int main(int count, char **words) {
    guard_state state;
    double y[1], wanted[1], u[1] = {7.0};
    guard_reset(&state);
    for (int i = 1; i + 1 < count; i += 2) {
        y[0] = strtod(words[i], 0);
        wanted[0] = strtod(words[i + 1], 0);
        int inside = guard_step(&state, y, wanted, u);
        printf("%d %.3f\\n", inside, u[0]);
    }
    return 0;
}
"""


@cache
def source():
    plant = ci.Model(1, 1)
    return ci.SafetyFilter(plant, ci.verify(plant, -0.5, ci.box(1), ci.box(2))).to_c()


def build(compiler, options, text, folder):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not on the PATH")
    (folder / "main.c").write_text(text)
    return subprocess.run(
        [compiler, "-std=c99", *options.split(), "main.c"], cwd=folder, capture_output=True, text=True
    )


@pytest.mark.parametrize(
    ("compiler", "options", "cause"),
    [
        ("gcc", "-Os -ffast-math", "must tell NaN"),
        ("gcc", "-Ofast", "must tell NaN"),
        ("gcc", "-O2 -ffinite-math-only", "must tell NaN"),
        ("clang", "-O2 -ffast-math", "must tell NaN"),
        ("gcc", "-fsingle-precision-constant", "needs_constants_of_64_bits"),
        ("avr-gcc", "-mmcu=atmega328p", "needs_a_double_of_64_bits"),
    ],
)
def test_what_would_be_wrong_does_not_compile(compiler, options, cause, tmp_path):
    if compiler == "gcc" and "clang" in subprocess.getoutput("gcc --version"):
        pytest.skip("gcc stands for clang here, which ignores some of its options")
    built = build(compiler, f"-c {options}", source(), tmp_path)
    assert built.returncode
    assert cause in built.stderr


@pytest.mark.parametrize(
    ("compiler", "options"),
    [
        ("gcc", "-O3"),
        ("gcc", "-Os -ffast-math -U__FAST_MATH__ -U__FINITE_MATH_ONLY__"),
        ("clang", "-O2 -fno-honor-nans"),
    ],
)
def test_a_nan_is_seen_even_where_no_macro_warns(compiler, options, tmp_path):
    built = build(compiler, f"{options} -o main", source() + MAIN, tmp_path)
    assert not built.returncode, built.stderr
    steps = ["nan", "0", "-nan", "0", "inf", "0", "0.75", "2", "0.5", "nan"]
    printed = subprocess.run([tmp_path / "main", *steps], capture_output=True, text=True, check=True).stdout
    # From 0.75, an input above 0.25 would leave |x| <= 1. Without a wish, the law u = -0.5 x acts.
    assert printed.splitlines() == ["-1 7.000", "-1 7.000", "-1 7.000", "1 0.250", "1 -0.250"]
