import re
from pathlib import Path

import pytest

from pima_core.errors import InputError
from pima_core.study.config.examples import EXAMPLES, OWN_CASE, write_example
from pima_core.study.config.settings import Settings
from pima_core.study.config.study_file import StudyFile

DATA = '[data]\nsource = "rts-gmlc"\n'


def read(folder, text, encoding="utf-8"):
    (folder / "study.toml").write_bytes(text.encode(encoding))
    return StudyFile.read(folder).settings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_encoding_reads_alike(tmp_path, encoding, newline):
    text = f'name = "Réseau de l\'été"\n{DATA}'.replace("\n", newline)
    assert read(tmp_path, text, encoding).name == "Réseau de l'été"


def test_values_may_have_any_letter_case(tmp_path):
    settings = read(tmp_path, 'time_zone = "europe/PARIS"\n[data]\nsource = " RTS-GMLC"\n')
    assert (settings.time_zone, settings.data.source) == ("Europe/Paris", "rts-gmlc")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DATA + "[sampling]\nsampels = 50", 'line 4: "sampels" is not a key.*mean "samples"'),
        (DATA + "[comitment]", 'line 3: "comitment" is not a key.*mean "commitment"'),
        (DATA + "gap = 0.1", r"line 3: .*belongs under \[commitment\]"),
        (DATA + "seed = 1", "line 3: .*belongs at the top"),
        (DATA + "[wind]\nzzz = 1", "The keys are level, base"),
        ('[data]\nsorce = "rts-gmlc"', 'line 2: "sorce".*mean "source"'),
        ("", r"a \[data\] section is needed"),
        ("[data]", 'line 1: the key "data.source" is missing'),
        ('[data]\nsource = "matpower"', 'needs the key "case"'),
        (DATA + 'case = "a.m"', 'takes no "case"'),
        (DATA + 'folder = "C:\\temp"', "line 3: .*write / between folders"),
        (DATA + 'folder = "C:\\data"', "line 3: .*Write / between folders"),
        (DATA + 'folder = " "', "a path is needed"),
        ("name = “x”\n" + DATA, "line 1: .*straight quotes"),
        (DATA + "[commitment]\ngap = 0,01\n", "line 4: .*decimal point"),
        (DATA + "[commitment]\ngap = 0.1\ngap = 0.2\n", "line 5: .*each key once"),
        (DATA + "[commitment]\ngap = 5", "line 4: commitment.gap cannot be 5: .*less than 1"),
        (DATA + "[commitment]\ngap = nan", "line 4: .*finite"),
        (DATA + "[sampling]\nsamples = true", "not true or false"),
        (DATA + "[sampling]\nhistory_days = 3", '"min_history_days" is above'),
        (DATA + '[serve]\nday_ahead_cron = "11:00"', "line 4: .*not a cron schedule"),
        (DATA + "[serve]\nhours = 7", "a list in square brackets"),
        (DATA + "[serve]\ntoday = 20200812", "a date such as"),
        ('time_zone = "America/NewYork"\n' + DATA, 'line 1: .*mean "America/New_York"'),
        ("format = 2\nnew_key = 1\n" + DATA, "line 1: .*format 2.*Upgrade"),
        (DATA + "[security]\nn_minus_1 = false\ncontingencies = [1]", "remove one"),
        (DATA + "[security]\nviolation_steps = [{from_mw = 1, price_per_mwh = 1}]", "from_mw = 0"),
        (
            DATA + "[[security.violation_steps]]\nfrom_mw = 0\nprice_per_mwh = 9\n" * 2,
            "must both rise",
        ),
        (DATA + '[[security.interfaces]]\nname = "x"', 'line 3: .*needs "min_mw"'),
        (DATA + '[[security.interfaces]]\nname = "x"\nmin_mw = 2\nmax_mw = 1', "is above"),
        (
            DATA + '[[security.interfaces]]\nname = "x"\nmax_mw = 1\n' * 2 + "brances = [1]",
            'line 9: "brances".*mean "branches"',
        ),
        ("a = [" * 5000, "not valid TOML"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_fault_is_named_with_its_line_and_cure(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_missing_or_huge_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="pima init"):
        StudyFile.read(tmp_path)
    with pytest.raises(InputError, match="the limit is 4 MB"):
        read(tmp_path, "#" * 4_000_001)


@pytest.mark.parametrize("name", [*EXAMPLES, OWN_CASE])
def test_an_example_is_valid_with_its_optional_keys_off_or_on(tmp_path, name):
    plain = StudyFile.read(write_example(name.upper(), tmp_path))
    switched_on = re.sub(r"(?m)^# (\w+ = |\[\[)", r"\1", plain.text)
    switched_on = re.sub(r"(?m)^n_minus_1 = false", "n_minus_1 = true", switched_on)
    assert read(tmp_path, switched_on) != plain.settings


def test_an_edited_study_is_never_overwritten(tmp_path):
    path = write_example("rts-gmlc", tmp_path)
    assert write_example("rts-gmlc", tmp_path) == path
    path.write_text("mine")
    with pytest.raises(InputError, match="left as it is"):
        write_example("rts-gmlc", tmp_path)
    with pytest.raises(InputError, match="is a file"):
        write_example("rts-gmlc", path / "inside")
    assert path.read_text() == "mine"


def test_an_unknown_example_gets_the_nearest_name(tmp_path):
    with pytest.raises(InputError, match='mean "texas2000"'):
        write_example("texas200", tmp_path)


def test_a_folders_only_case_is_named_in_its_study(tmp_path):
    (tmp_path / "my é grid.m").touch()
    assert StudyFile.read(write_example(OWN_CASE, tmp_path)).settings.data.case == "my é grid.m"


def test_the_manual_lists_every_key():
    manual = (Path(__file__).parents[2] / "docs" / "study-file.md").read_text(encoding="utf-8")
    schema = Settings.model_json_schema()
    for section in (schema, *schema["$defs"].values()):
        assert [key for key in section["properties"] if not re.search(rf"\b{key}\b", manual)] == []
