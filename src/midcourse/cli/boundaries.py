"""`midcourse boundaries`."""

import json
import math
from dataclasses import asdict
from typing import Annotated, Any

import typer

from midcourse.cli.options import Json
from midcourse.errors import InputError


def boundaries(
    context: typer.Context,
    fractions: Annotated[
        list[str], typer.Option(metavar="T...", help="Information fractions, apart or with commas.")
    ],
    alpha: Annotated[float, typer.Option(help="The total type I error.")] = 0.025,
    sides: Annotated[int, typer.Option(help="1 or 2.")] = 1,
    family: Annotated[
        str, typer.Option("--family", "--efficacy", help="The efficacy family.")
    ] = "lan-demets-obf",
    parameter: Annotated[float | None, typer.Option(help="That family's parameter.")] = None,
    futility: Annotated[str | None, typer.Option(help="A futility family.")] = None,
    futility_parameter: Annotated[float | None, typer.Option(help="Its parameter.")] = None,
    binding: Annotated[
        bool, typer.Option("--binding", help="Make the futility rule binding.")
    ] = False,
    power: Annotated[
        float | None, typer.Option(help="For beta spending and the inflation.")
    ] = None,
    final: Annotated[
        bool, typer.Option("--final", help="The last look is final, whatever its fraction.")
    ] = False,
    z: Annotated[str | None, typer.Option(help="For family stated: each z, with commas.")] = None,
    p: Annotated[str | None, typer.Option(help="Or each nominal p-value.")] = None,
    spending_fractions: Annotated[
        str | None, typer.Option(help="What is spent by, if not information; with commas.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Calculate group sequential boundaries."""
    import midcourse

    looks = _numbers("--fractions", " ".join((*fractions, *context.args)))
    if futility is None and (binding or futility_parameter is not None):
        raise InputError("--binding and --futility-parameter need --futility.")
    lower: Any = futility and {
        "family": futility,
        "parameter": futility_parameter,
        "binding": binding,
    }
    upper = {"family": family, "parameter": parameter}
    stated = {"z": _numbers("--z", z or ""), "p": _numbers("--p", p or "")}
    times = _numbers("--spending-fractions", spending_fractions or "") or None
    found = midcourse.boundaries(looks, alpha, sides, upper | stated, lower, power, final, times)
    if as_json:
        fields = {key: _without_infinity(value) for key, value in asdict(found).items()}
        typer.echo(json.dumps({"fractions": looks, **fields}, indent=2))
        return
    columns = {"fraction": looks, "efficacy z": found.efficacy_z, "futility z": found.futility_z}
    shown = {name: values for name, values in columns.items() if values}
    typer.echo("look" + "".join(f"{name:>13}" for name in (*shown, "alpha spent")))
    for look, spent in enumerate(found.alpha_spent):
        cells = (f"{v[look]:.4f}" if math.isfinite(v[look]) else "none" for v in shown.values())
        typer.echo(f"{look + 1:>4}" + "".join(f"{cell:>13}" for cell in cells) + f"{spent:>13.4g}")
    if found.inflation:
        typer.echo(f"Inflation factor {found.inflation:.4f}")


def _numbers(option: str, text: str) -> list[float]:
    words = text.replace(",", " ").split()
    try:
        return [float(word) for word in words]
    except ValueError:
        raise InputError(f"{option} is {' '.join(words)}; give numbers, such as 0.5,1.") from None


def _without_infinity(value: Any) -> Any:
    if isinstance(value, tuple):
        return [number if math.isfinite(number) else None for number in value]
    return value
