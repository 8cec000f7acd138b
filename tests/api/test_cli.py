"""The command line."""

import io
import json
import subprocess
import sys

import pandas as pd
import pytest
from simulated import LARYNX

from censreg._cli import main

BUCKLEY_JAMES = [5.63591936, -1.02776416]  # R rms, as in reference.json


@pytest.fixture
def run(capsys):
    def run(*arguments):
        status = main([str(each) for each in arguments])
        return status, *capsys.readouterr()

    return run


def estimates(output):
    return [row["estimate"] for row in json.loads(output)["coefficients"]]


def test_as_a_module_reading_standard_input(larynx):
    command = [sys.executable, "-m", "censreg", LARYNX, "-", "--method", "bj", "--format", "json"]
    done = subprocess.run(command, input=larynx.to_csv(index=False), capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert estimates(done.stdout) == pytest.approx(BUCKLEY_JAMES)


@pytest.mark.parametrize(
    "options",
    [
        {"sep": "\t", "encoding": "utf-16"},
        {"sep": ";", "decimal": ",", "encoding": "cp1252"},
        {"encoding": "utf-8-sig", "lineterminator": "\r\n"},
        {"sep": " "},
    ],
)
def test_files_as_spreadsheets_save_them(run, larynx, tmp_path, options):
    larynx.to_csv(path := tmp_path / "larynx.txt", index=False, **options)
    output = run(LARYNX, path, "--method", "bj", "--n-boot", 0, "--format", "json")[1]
    assert estimates(output) == pytest.approx(BUCKLEY_JAMES)


@pytest.mark.parametrize(
    ("form", "mark"),
    [
        ("text", "Buckley-James (method bj)"),
        ("csv", "term,estimate,std_error"),
        ("latex", r"\begin{tabular}"),
        ("html", "<table>"),
        ("markdown", "|:--"),
    ],
)
def test_formats(run, form, mark):
    status, output, errors = run(LARYNX, "larynx", "--method", "bj", "--format", form)
    assert (status, errors) == (0, "")
    assert mark in output
    assert "1.027" in output or "1.028" in output


def test_csv_names_are_not_spreadsheet_formulas(run, larynx, tmp_path):
    larynx.rename(columns={"age": "=1+1"}).to_csv(path := tmp_path / "a.csv", index=False)
    output = run("Surv(time, delta) ~ `=1+1`", path, "--n-boot", 0, "--format", "csv")[1]
    term = pd.read_csv(io.StringIO(output))["term"][1]
    assert "=1+1" in term
    assert not term.startswith("=")


def test_warnings_go_to_standard_error(run):
    formula = 'Surv(lx, detected, type="left") ~ luv'
    status, output, errors = run(formula, "quasar", "--n-boot", 0, "--format", "json")
    assert (status, json.loads(output)["n_censored"]) == (0, 69)
    assert errors.startswith("censreg: warning: The quasar sample is simulated")
    errors = run("Surv(time, status) ~ t5", "stanford", "--method", "bj", "--format", "csv")[2]
    assert "Rows dropped for missing values: 4." in errors


def test_plot(run, tmp_path):
    assert run(LARYNX, "larynx", "--n-boot", 50, "--plot", tmp_path / "fit.png")[0] == 0
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "required"),
        ([LARYNX, "absent.csv"], "absent.csv"),
        (["Surv(time, delta) ~ agee", "larynx"], "Did you mean 'age'"),
        (["Surv(time, delta ~ age", "larynx"], "formula"),
        ([LARYNX, "larynx", "--method", "ols"], "Choose from"),
        ([LARYNX, "larynx", "--bandwidth", "wide"], "give a number"),
        ([LARYNX, "larynx", "--n-boot", 0, "--plot", "absent/fit.png"], "cannot be saved"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(run, arguments, message):
    status, output, errors = run(*arguments)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
