"""Every file that these tests read is read again with the options that pin its reading."""

import argparse
import shlex

import pandas as pd
import pytest

from feedercast.meters import add_reader_options, reader, reader_options
from feedercast.meters.options import Options


@pytest.fixture(autouse=True)
def read_again_as_pinned(monkeypatch):
    read = reader._read
    parser = argparse.ArgumentParser()
    add_reader_options(parser)

    def read_twice(source, options, *rest, **more):
        meters = read(source, options, *rest, **more)
        if meters.options:
            flags = meters.summary.splitlines()[-1]
            pasted = Options(**reader_options(parser.parse_args(shlex.split(flags))))
            try:
                again = read(source, pasted, *rest, **more)
            except ValueError as error:  # a test that expects a refusal must not take this one
                pytest.fail(f"{flags} gives: {error}")
            pd.testing.assert_frame_equal(again.hourly, meters.hourly, obj=flags.replace("{", "("))
        return meters

    monkeypatch.setattr(reader, "_read", read_twice)
