import errno
import warnings

import pytest
import typer

from captures import CaptureError
from hil import InputError
from hil.cli.failures import failures_as_exit_codes
from radios import RadioError, RadioSettingError


@pytest.mark.parametrize(
    ("error", "code", "stderr"),
    [
        (InputError("no [[bcu]] \x1b[2J"), 2, "error: no [[bcu]] \\x1b[2J\n"),
        (RadioSettingError("too high"), 2, "error: too high\n"),
        (CaptureError("cut off"), 2, "error: cut off\n"),
        (OSError(errno.ENOSPC, "No space left", "run"), 2, "error: run: No space left\n"),
        (MemoryError(), 2, "error: the job does not fit in memory"),
        (RadioError("no answer"), 3, "error: no answer\n"),
        (KeyboardInterrupt(), 130, "interrupted\n"),
        (typer.Exit(1), 1, ""),
    ],
)
def test_a_failure_becomes_a_message_and_its_exit_code(error, code, stderr, capsys):
    with pytest.raises(typer.Exit) as ending, failures_as_exit_codes():
        raise error
    printed = capsys.readouterr()
    assert (ending.value.exit_code, printed.out) == (code, "")
    assert printed.err.startswith(stderr)


def test_a_bug_is_not_passed_off_as_bad_input():
    with pytest.raises(ValueError, match="shapes"), failures_as_exit_codes():
        raise ValueError("shapes differ")


@pytest.mark.filterwarnings("default")
def test_a_warning_is_one_line_on_stderr(capsys):
    with failures_as_exit_codes():
        warnings.warn("singular\n  channel", stacklevel=1)
    assert capsys.readouterr() == ("", "warning: singular channel\n")
