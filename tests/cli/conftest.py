import json
from types import SimpleNamespace

import pytest

from napari_grains.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run the command in tmp_path. With --json, `records` is its output read strictly."""
    monkeypatch.chdir(tmp_path)

    def command(line):
        with pytest.raises(SystemExit) as end:
            main(line.split())
        out, err = capsys.readouterr()
        records = json.loads(out, parse_constant=pytest.fail) if out and "--json" in line else None
        return SimpleNamespace(code=end.value.code, out=out, err=err, records=records)

    return command
