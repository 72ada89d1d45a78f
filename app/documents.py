"""Files that people type: a section or the configuration, in TOML or JSON."""

import json
import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from app.errors import UserError, invalid

Model = TypeVar("Model", bound=BaseModel)


def read_document(path: Path) -> dict[str, Any]:
    """The content decides the format, not the file's name."""
    try:
        text = path.read_bytes().decode("utf-8-sig")
        document: dict[str, Any] = json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise UserError(f"{path} is neither valid TOML nor JSON: {error}") from None
    return document


def load_document(path: Path, model: type[Model]) -> Model:
    try:
        return model.model_validate(read_document(path))
    except ValidationError as error:
        raise invalid(error.errors(), str(path)) from None
