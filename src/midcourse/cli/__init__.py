"""The `midcourse` command. Commands import late, so that `--help` answers at once."""

import sys


def main() -> None:
    from midcourse.caches import announce_compiling
    from midcourse.cli.app import app
    from midcourse.cli.progress import tell

    announce_compiling(tell)
    try:
        app(prog_name="midcourse")
    except Exception as error:
        from midcourse.steps.engine.script import as_problem

        if (problem := as_problem(error)) is None:
            raise
        print(problem, file=sys.stderr)
        sys.exit(problem.exit_status)
