from tests.backtest.runs import run_each


def test_a_result_writes_its_explorer(tmp_path):
    page = run_each({"steady": [0.01, -0.02, 0.03]}).explore(tmp_path)
    assert page == tmp_path / "explorer.html"
    assert "steady" in page.read_text(encoding="utf-8")
