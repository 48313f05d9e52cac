"""The steps of the day before. An hour is given as it would be typed, in the study's time zone."""

from datetime import date
from pathlib import Path

from pima_core.study.runner import StudyRunner
from pima_core.study.summaries import CommitmentSummary, SamplingSummary, TrainingSummary
from pima_tasks.policy import say, study_task


@study_task("commit {day}")
def commit_day(study: Path, day: date) -> CommitmentSummary:
    return StudyRunner.open(study).commit(day, say)


@study_task("sample {hour}")
def sample_hour(study: Path, hour: str) -> SamplingSummary:
    opened = StudyRunner.open(study)
    return opened.sample(opened.parse_time(hour), say)


@study_task("train {hour}")
def train_hour(study: Path, hour: str) -> TrainingSummary:
    opened = StudyRunner.open(study)
    return opened.train(opened.parse_time(hour), say)


@study_task("prune old samples")
def prune_samples(study: Path, day: date) -> None:
    StudyRunner.open(study).prune(day)
