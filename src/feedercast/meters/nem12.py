"""Australia's NEM12 files, whose numbered records are rewritten as an ordinary long table."""

from collections.abc import Iterator

from feedercast.errors import InputError

# By the first letter of the NMI suffix. The other letters measure reactive power and the like.
_DIRECTIONS = {"E": "import", "B": "export", "N": "net"}
_HEADER = ["NMI", "channel", "unit", "date", "start time", "value"]


def is_nem12(rows: list[list[str]]) -> bool:
    records = [row[0].strip() for row in rows if row and row[0].strip()]
    return records[:3] == ["100", "200", "300"] or (
        records[:2] == ["200", "300"] and set(records) <= {"200", "300", "400", "500", "900"}
    )


def long_rows(rows: Iterator[list[str]]) -> Iterator[list[str]]:
    yield _HEADER
    day: list[list[str]] = []
    for line, row in enumerate(rows, 1):
        record = row[0].strip() if row else ""
        try:
            if record == "200":
                minutes = int(row[8])
                direction = _DIRECTIONS.get(row[4][:1].upper(), "reactive")
                meter = [row[1], f"{direction} {row[4]}", row[7]]
                times = [f"{at // 60}:{at % 60:02}" for at in range(0, 1440, minutes)]
            elif record == "300":
                yield from day
                quality = row[2 + len(times)]
                if not quality[:1].isalpha():
                    raise ValueError(quality)
                values = [""] * len(times) if quality.startswith("N") else row[2 : 2 + len(times)]
                day = [[*meter, row[1], *cells] for cells in zip(times, values, strict=True)]
            elif record == "400" and row[3].startswith("N"):
                for reading in day[int(row[1]) - 1 : int(row[2])]:
                    reading[-1] = ""
        except (ValueError, IndexError) as error:
            raise InputError(f"Line {line} is not a valid NEM12 {record} record.") from error
    yield from day
