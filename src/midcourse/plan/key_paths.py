"""The keys of the plan's model, as messages and the reference page need them."""

from collections.abc import Iterator
from typing import Any, get_args, get_origin

from pydantic import BaseModel

ANY_NAME = "NAME"  # stands for a key that the user chooses


def sections(model: type[BaseModel]) -> Iterator[tuple[tuple[str, ...], type[BaseModel]]]:
    """A model and every section below it, each with the keys that lead to it."""
    yield (), model
    for key, field in model.model_fields.items():
        for steps, section in _sections_in(field.annotation):
            for below, inner in sections(section):
                yield (field.alias or key, *steps, *below), inner


def _sections_in(annotation: Any) -> Iterator[tuple[tuple[str, ...], type[BaseModel]]]:
    if get_origin(annotation) is dict:
        for steps, section in _sections_in(get_args(annotation)[1]):
            yield (ANY_NAME, *steps), section
    elif get_origin(annotation) is not None:
        for argument in get_args(annotation):
            yield from _sections_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield (), annotation
