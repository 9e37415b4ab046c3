import pytest

from subband.pipeline.cli.main import main


@pytest.fixture
def subband(tmp_path, monkeypatch, capsys):
    """Run a command line in a scratch folder, check its status, and return its lines on stderr."""
    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        lines = capsys.readouterr().err.splitlines()
        assert stop.value.code == status, lines
        return lines

    return call
