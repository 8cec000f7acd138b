"""The file of a saved model: its version, its limits and its checksum."""

import hashlib
import json
import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from censreg._errors import CensregError, warnings_ignored
from censreg._fitted.fitted import Fitted
from censreg._fitted.model import Model
from censreg._report.findings import Findings, SavedFindings
from censreg._saved.codec import decode, encode
from censreg._saved.records import SavedModel, records, saved_findings, saved_model

FORMAT, VERSION = "censreg model", 1
MAX_BYTES, MAX_NESTING = 256_000_000, 64
_AGAIN = "Restore it from a copy, or fit the model and save it again."


def _path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise CensregError(f'The path must be text such as "model.json", not {path!r:.60}.')
    return Path(path).expanduser()


def _checksum(content: Mapping[str, Any]) -> str:
    """It does not depend on the layout of the JSON, nor on the order of its keys."""
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _check_nesting(content: object, name: Path) -> None:
    level: list[Any] = [content]
    for _ in range(MAX_NESTING):
        inside = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for items in inside for item in items if type(item) in (list, dict)]
    if level:
        raise _too_deep(name)


def _too_deep(name: Path) -> CensregError:
    return CensregError(
        f"{name} nests more than {MAX_NESTING} deep, which no saved model may. {_AGAIN}"
    )


def save(path: object, model: Model, findings: Findings | SavedFindings) -> None:
    target = _path(path)
    if isinstance(model, Fitted) and isinstance(findings, Findings):
        with warnings_ignored():  # they come again when the loaded model is asked
            findings, model = saved_findings(model, findings), saved_model(model)
    design = model.design
    spellings = design.recipe.memory.spellings
    table = records(spellings, {})
    content = {
        "format": FORMAT,
        "version": VERSION,
        # These three are for a person who opens the file.
        "formula": design.formula,
        "method": model.method.name,
        "coefficients": dict(zip(design.columns, model.params.tolist(), strict=True)),
        "spellings": spellings,
        "model": encode(model, table),
        "findings": encode(findings, table),
    }
    _check_nesting(content, target)
    content["checksum"] = _checksum(content)
    lines = (f'"{key}": {json.dumps(x, separators=(",", ":"))}' for key, x in content.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if len(text) > MAX_BYTES:
        raise CensregError(
            f"The model would take {len(text) / 1e6:,.0f} MB, and a saved one may take "
            f'{MAX_BYTES / 1e6:,.0f}. Lower n_boot, or use method="parametric", whose size does '
            "not depend on the rows."
        )
    _write(target, text)


def _write(target: Path, text: str) -> None:
    """Whatever happens, the target is the old file or the whole of the new one."""
    real = Path(os.path.realpath(target))
    if real.exists() and not real.is_file():
        raise CensregError(f'{target} is not a file. Name one, such as "model.json".')
    draft = real.with_name(f".censreg-{uuid.uuid4().hex}.tmp")
    try:
        try:
            with draft.open("x", encoding="ascii", newline="\n") as file:
                if real.exists():
                    draft.chmod(real.stat().st_mode)
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, real)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise CensregError(
            f"The model cannot be saved as {target}: {error.strerror or error}. Check the folder."
        ) from error


def _read(source: Path) -> dict[str, Any]:
    try:
        with source.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_BYTES
            raw = b"" if too_large else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise CensregError(f"{source} cannot be read: {error.strerror}. Check the path.") from error
    if too_large or len(raw) > MAX_BYTES:
        raise CensregError(
            f"{source} is larger than {MAX_BYTES / 1e6:,.0f} MB, which no saved model may be. "
            "Check the path."
        )
    try:
        content = json.loads(raw)
    except RecursionError:
        raise _too_deep(source) from None
    except ValueError:
        if FORMAT.encode() in raw[:100]:
            raise CensregError(f"{source} is damaged or cut short. {_AGAIN}") from None
        content = None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise CensregError(
            f"{source} is not a saved censreg model. load reads the JSON that fit.save writes, and "
            "never a pickle."
        )
    return content


def load(path: object, given: Mapping[str, object]) -> tuple[SavedModel, SavedFindings]:
    content = _read(source := _path(path))
    if type(version := content.get("version")) is int and version > VERSION:
        raise CensregError(
            f"{source} has version {version} of the format, and this censreg reads up to "
            f"{VERSION}. Upgrade to a newer censreg."
        )
    _check_nesting(content, source)
    damaged = CensregError(f"{source} is damaged, or was changed after it was saved. {_AGAIN}")
    if content.pop("checksum", None) != _checksum(content) or version not in range(1, VERSION + 1):
        raise damaged
    try:
        table = records(content["spellings"], given)
        model, findings = (decode(content[part], table) for part in ("model", "findings"))
        whole = isinstance(model, SavedModel) and isinstance(findings, SavedFindings)
        if whole and model.params.shape == (len(model.design.columns),):
            return model, findings
    except CensregError:
        raise
    except Exception as error:  # whatever a constructor makes of fields that do not fit it
        raise damaged from error
    raise damaged
