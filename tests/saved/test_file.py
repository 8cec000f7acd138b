"""Files that are damaged, too new, too large or made by hand; and writing that fails."""

import json
import os
import pickle

import pandas as pd
import pytest
from models import fitted

import censreg
from censreg._saved import file


@pytest.fixture
def path(tmp_path):
    fitted("weibull")[0].save(tmp_path / "model.json")
    return tmp_path / "model.json"


def refused(path, message):
    with pytest.raises(censreg.CensregError, match=message):
        censreg.load(path)


def resealed(path, text):
    """As someone who forges a file would."""
    content = json.loads(text)
    del content["checksum"]
    path.write_text(json.dumps(content | {"checksum": file._checksum(content)}))
    return path


def test_the_layout_of_the_json_does_not_matter(path):
    path.write_text(json.dumps(json.loads(path.read_text()), indent=2, sort_keys=True))
    assert censreg.load(path).params.equals(fitted("weibull")[0].params)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged or cut short"),
        (lambda text: text.replace("treatment", "treatmend"), "damaged, or was changed"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "version 2 .* newer censreg"),
        (lambda text: text.replace('"version": 1', '"version": "x"'), "damaged"),
        (lambda text: text.replace('"spellings": {}', f'"a": {"[" * 99}{"]" * 99}'), "nests"),
        (lambda text: "[" * 100_000, "nests more than 64 deep"),
        (lambda text: "", "not a saved censreg model"),
        (lambda text: "[1]", "not a saved censreg model"),
    ],
)
def test_a_bad_file(path, change, message):
    path.write_text(change(path.read_text()))
    refused(path, message)


def test_other_files(path, monkeypatch):
    refused(path.parent / "absent.json", "cannot be read")
    refused(path.parent, "cannot be read")
    refused(3, "must be text")
    (other := path.with_name("fit.pickle")).write_bytes(pickle.dumps({}))
    refused(other, "never a pickle")
    monkeypatch.setattr(file, "MAX_BYTES", 100)
    refused(path, "is larger than")
    with pytest.raises(censreg.CensregError, match="a saved one may take"):
        fitted("weibull")[0].save(path)


@pytest.mark.parametrize("tag", ['"os.system"', '"test"', "null"])
def test_only_listed_kinds_are_made(path, tag):
    refused(resealed(path, path.read_text().replace('"@":"errors"', f'"@":{tag}')), "damaged")


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize("function", ["np.save", "pd.to_pickle", "trap"])
def test_a_forged_formula_reaches_no_function(path, function, listed):
    def trap(*arguments):
        pytest.fail("A caller's function ran.")

    made = path.with_name("made.npy")
    call = json.dumps(f"{function}('{made}', treatment)")
    text = path.read_text().replace('"text":"treatment","column":"treatment"', f'"text":{call}')
    text = text.replace('"numpy":[]', f'"numpy":["{function}"]') if listed else text
    model = censreg.load(resealed(path, text))
    with pytest.raises(censreg.CensregError, match="is not known"):
        model.predict(pd.DataFrame({"treatment": [1]}))
    assert not made.exists()


def test_a_failed_write_leaves_the_old_file(path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(censreg.CensregError, match="cannot be saved .* No space left"):
        fitted("exponential")[0].save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]
