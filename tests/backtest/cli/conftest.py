import pytest
from typer.testing import CliRunner

from backtest.cli import build_app


@pytest.fixture
def call(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, code=0):
        done = CliRunner().invoke(build_app(), [*map(str, arguments)], catch_exceptions=False)
        assert done.exit_code == code, done.stderr
        return done

    return invoke
