import subprocess
import sys

import pytest

KERNEL = """
from midcourse.caches import compiled
{imports}
@compiled
def {name}(x):
    return {body}
"""


@pytest.mark.slow
def test_a_cached_kernel_follows_a_change_in_one_that_it_calls(tmp_path):
    def write(name, body, imports=""):
        (tmp_path / f"{name}.py").write_text(KERNEL.format(name=name, body=body, imports=imports))

    def result():
        line = [sys.executable, "-B", "-c", "from top import top; print(top(1))"]
        return int(subprocess.check_output(line, cwd=tmp_path))

    write("top", "middle(x) + 100", "from middle import middle")
    write("middle", "low(x) + 10", "from low import low")
    write("low", "x")
    assert result() == 111
    write("low", "2 * x")
    assert result() == 112
