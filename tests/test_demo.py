import runpy
from pathlib import Path


def test_the_demo_shows_an_interval_that_holds_the_known_value(capsys):
    demo = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "demo.py"))
    assert demo["low"] <= demo["known"] <= demo["high"]
    assert demo["result"].shots > 0
    assert demo["circuit"].num_qubits >= 100 > 10 > demo["plan"].device_qubits
    assert f"{demo['known']:.4f}" in capsys.readouterr().out
