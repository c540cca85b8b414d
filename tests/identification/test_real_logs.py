import runpy
from pathlib import Path


def test_the_published_logs_are_certified(shared, capsys):
    benchmark = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/real_logs.py"))
    assert benchmark["main"]([str(shared / "logs")]) == 0
    table = capsys.readouterr().out
    assert all(f"| {name} |" in table for name in benchmark["LOGS"])
