"""How long a command takes to answer, each in a new process."""

from collections.abc import Iterator

from benchmarks.timing import BOARD, EVK, Row, Setting, python


def rows(setting: Setting) -> Iterator[Row]:
    shortest_run = ("run", BOARD, "production", "--sim", "--out", str(setting.folder / "start"))
    works = (
        python(*EVK, "--help"),
        python(*EVK, "boards"),
        python(*EVK, *shortest_run),
        python("-c", "import openhtf"),
    )
    for work in works:
        work()
    usage, boards, run, theirs = setting.best(*works, turns=9)
    yield Row("evk --help", usage, "import openhtf", theirs, 2)
    yield Row("evk boards", boards, "import openhtf", theirs, 2)
    yield Row("  evk run production --sim", run, "import openhtf", theirs)
