import subprocess
import sys


def test_help_imports_nothing_heavy_and_the_papers_design_needs_no_compiler():
    script = """
import sys, laxity.cli
assert not {"numpy", "pandas", "distributed"} & set(sys.modules)
import laxity.planning.daily
laxity.design_menu([[0, 0, 0], [0, 1, 1]], laxity.Uniform(5))
assert not {"numba", "scipy.optimize", "scipy.special"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
