from collections import Counter

from tests.formats.fuzzing import originals, trial


def test_mutated_files_are_answered_or_refused(tmp_path):
    files = originals(tmp_path)
    endings = Counter(trial(seed, files, tmp_path) for seed in range(300))
    assert endings["certified"] > 50
    assert endings["refused"] > 50
