"""The commands that need no device."""

from typing import Annotated

from typer import Option

import hybrid
from hybrid.cli.inputs import read_question
from hybrid.cli.options import File, Json, Question, Seed
from hybrid.cli.output import answer
from hybrid.errors import HybridError

Engine = Annotated[
    str, Option(metavar="NAME", help="dense, stabilizer-rank, or auto for the faster of the two.")
]


def exact(*, question: Question, engine: Engine = "auto", as_json: Json = False) -> None:
    """Compute a value exactly, with no device."""
    program, target = read_question(question)
    if isinstance(target, hybrid.Distribution):
        raise HybridError("Give --observable or --outcome. For outcomes, use 'hybrid sample'.")
    value = hybrid.exact(program, target, engine=engine, progress=True)
    answer(f"{value:.12g}", {"value": value}, as_json=as_json)


def sample(
    *,
    file: File,
    shots: Annotated[float, Option(metavar="N", help="How many samples to draw.")] = 1000,
    engine: Engine = "auto",
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Draw exact samples, with no device."""
    from hybrid.accuracy import check_count

    shots = check_count("shots", shots)
    counts = hybrid.sample(hybrid.load(file), shots, engine=engine, seed=seed, progress=True)
    ranked = dict(sorted(counts.items(), key=lambda item: (-item[1], item[0])))
    text = "\n".join(f"{outcome}  {count}" for outcome, count in ranked.items())
    answer(text, {"counts": ranked, "shots": shots}, as_json=as_json)
