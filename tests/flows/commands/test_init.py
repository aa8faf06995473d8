"""`cses init` writes a study that loads, and replaces nothing."""

from sweeps import load_study
from sweeps.study.inputs import load_inputs


def test_without_a_file_the_study_is_on_synthetic_prices_and_says_so(command, tmp_path):
    assert command("init").returncode == 0
    assert "synthetic" in load_inputs(load_study(tmp_path / "study.toml")).notes[0]


def test_a_study_in_another_folder_finds_the_file(command, study_file, tmp_path):
    assert command("init", "market.csv", "--column", "price", "--out", "new/mine.toml").returncode == 0
    study = load_study(tmp_path / "new" / "mine.toml")
    assert len(load_inputs(study).history.price) == 30 * 24


def test_an_existing_study_is_left_alone(command, study_file):
    before = study_file.read_text()
    refused = command("init")
    assert (refused.returncode, study_file.read_text()) == (2, before)
    assert "exists already" in refused.stderr
    assert not (study_file.parent / "synthetic-prices.csv").exists()
