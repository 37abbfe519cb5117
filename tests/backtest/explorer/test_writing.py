import pytest

import backtest
from backtest import InputError
from backtest.explorer import page, write_explorer
from tests.backtest.runs import equal, market, run


@pytest.fixture(scope="module")
def result():
    return run(market(periods=3), [equal])


def test_it_takes_a_file_or_a_folder(result, tmp_path):
    assert write_explorer(result, str(tmp_path / "mine.HTML")) == tmp_path / "mine.HTML"
    assert write_explorer(result, tmp_path) == tmp_path / "explorer.html"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["explorer.html", "mine.HTML"]


def test_bad_input_is_refused_and_loses_nothing(result, tmp_path):
    (tmp_path / "prices.csv").write_text("mine")
    with pytest.raises(InputError, match=r"End the name in \.html"):
        write_explorer(result, tmp_path / "prices.csv")
    with pytest.raises(InputError, match=r"Cannot write .*No such file"):
        write_explorer(result, tmp_path / "absent" / "page.html")
    with pytest.raises(InputError, match="one whole run"):
        write_explorer(backtest.compare([result]), tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_interrupted_write_leaves_the_old_page(result, tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    (tmp_path / "explorer.html").write_text("old")
    monkeypatch.setattr("os.fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_explorer(result, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_no_version_of_plotly_can_end_its_script_early(result, monkeypatch):
    monkeypatch.setattr(page, "get_plotlyjs", lambda: 'a = "<!--<script></SCRIPT>" < b')
    assert r'<script>a = "\x3c!--\x3cscript>\x3c/SCRIPT>" < b</script>' in page.page(result)
