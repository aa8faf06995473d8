"""Telling a schedule that has nothing new yet from one whose data has stopped arriving."""

from datetime import date

from cses.errors import InputError
from storage.market.wording import counted
from sweeps.study.schema import Study

_USUAL_DAYS = 2  # daily files end yesterday, and the day before until today's has come


class StaleData(OSError):
    """The data is older than `--max-age` allows."""


def check_limit(study: Study, max_age: int | None) -> None:
    """Refuse a limit that the study would outlive whatever arrives."""
    if max_age is not None and study.period.end is not None:
        raise InputError(
            "--max-age needs a period that follows the files: use period.last_days in place of period.end."
        )


def judge_age(last_day: date, today: date, max_age: int | None, is_new: bool) -> str | None:
    """Raise `StaleData` past `max_age` days. Without a limit, return a warning for old data that has not changed."""
    age = (today - last_day).days
    found = f"The data's last complete day is {last_day}, {counted(age, 'day')} ago"
    if max_age is not None and age > max_age:
        raise StaleData(f"{found}, and --max-age is {max_age}. Have the files stopped arriving?")
    if max_age is None and age > _USUAL_DAYS and not is_new:
        return f"{found}. Have the files stopped arriving? --max-age DAYS sets the age at which a run fails."
    return None
