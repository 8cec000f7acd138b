"""The command line."""

import errno
import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from simulated import LARYNX

import censreg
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


def test_ratios_and_terms(run):
    arguments = LARYNX, "larynx", "--method", "bj", "--n-boot", 50
    ratios = estimates(run(*arguments, "--exponentiate", "--format", "json")[1])
    assert ratios == pytest.approx(np.exp(BUCKLEY_JAMES))
    assert "Wald chi2" in run(*arguments, "--anova")[1]
    assert "which --anova leaves out" in run(*arguments, "--anova", "--exponentiate")[2]
    assert run(*arguments, "--anova", "--format", "csv")[1].startswith(
        "term,statistic,df,p_value,el_"
    )


@pytest.mark.parametrize(
    "options",
    [
        ["parametric", "--dist", "weibull", "--spread", "~ stage", "--weights", "diagyr"],
        ["rank", "--freq-weights", "stage"],
        ["quantile", "--q", 0.25],
    ],
)
def test_the_other_methods(run, larynx, options):
    report = json.loads(
        run(LARYNX, "larynx", "--n-boot", 0, "--format", "json", "--method", *options)[1]
    )
    named = {
        flag[2:].replace("-", "_"): value
        for flag, value in zip(options[1::2], options[2::2], strict=True)
    }
    fit = censreg.fit(LARYNX, larynx, options[0], **named)
    assert [row["estimate"] for row in report["coefficients"]] == pytest.approx(fit.params.tolist())


def test_json_holds_the_scale_and_says_whether_it_has_ratios(run, larynx):
    """Without censoring, the normal likelihood's scale is the responses' standard deviation."""
    options = "--method", "parametric", "--n-boot", 0, "--format", "json", "--exponentiate"
    report = json.loads(run("Surv(log(time)) ~ 1", "larynx", *options)[1])
    assert report["exponentiated"] is True
    assert np.exp(report["spread"][0]["estimate"]) == pytest.approx(np.log(larynx.time).std(ddof=0))


def test_streams_and_back_ends_that_fail(run, monkeypatch, tmp_path):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(errno.ENOSPC, "No space left on device")

    def check(message, *arguments):
        status, _, errors = run(LARYNX, *arguments, "--n-boot", 0)
        assert (status, errors.count("\n")) == (2, 1)
        assert message in errors

    check("invalid choice", "larynx", "--interval", "foo")
    monkeypatch.setenv("PATH", str(tmp_path))  # where there is no TeX
    check("cannot be saved", "larynx", "--plot", tmp_path / "a.pgf")
    monkeypatch.setattr(sys, "stdin", None)
    check("Standard input is closed", "-")
    monkeypatch.setattr(sys, "stdout", Full())
    check("No space left", "larynx")


@pytest.mark.parametrize(("form", "expected"), [("csv", "age≥60"), ("latex", r"age$\geq$60")])
def test_a_character_that_the_console_lacks(larynx, monkeypatch, tmp_path, form, expected):
    larynx.rename(columns={"age": "age≥60"}).to_csv(path := tmp_path / "a.csv", index=False)
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["Surv(time, delta) ~ `age≥60`", str(path), "--n-boot=0", "--format", form]) == 0
    assert expected in console.buffer.getvalue().decode()


def test_kendall(run, tmp_path):
    call = ["Surv(nh4) ~ start", "ammonium", "--kendall"]
    status, output, _ = run(*call, "--plot", tmp_path / "trend.svg")
    assert (status, output.splitlines()[0]) == (0, "Kendall's test")
    assert "Akritas-Theil-Sen" in (tmp_path / "trend.svg").read_text(encoding="utf-8")
    tau = pytest.approx(0.077848961367)  # NADA::cenken
    assert json.loads(run(*call, "--format", "json")[1])["tau"] == tau
    assert pd.read_csv(io.StringIO(run(*call, "--format", "csv")[1]))["tau"].item() == tau
    status, _, error = run(*call, "--n-boot", 0)
    assert status == 2
    assert "--n-boot is for a regression" in error


def test_start_names_the_parameters_of_a_curve(run):
    formula = "Surv(log(time), delta) ~ a + b * log(age)"
    options = ["--method", "bj", "--n-boot", 0, "--format", "json"]
    output = run(formula, "larynx", "--start", "a=1, b=-2", *options)[1]
    assert estimates(output) == pytest.approx(BUCKLEY_JAMES, abs=1e-5)
    status, _, error = run(formula, "larynx", "--start", "a=1,b")
    assert status == 2
    assert "as in a=2,k=0.5" in error


def test_save_then_load_and_predict(run, larynx, tmp_path):
    model, new = tmp_path / "model.json", tmp_path / "new.csv"
    new.write_text("age;name\n50;a\n;b\n70;c\n")
    status, summary, _ = run(LARYNX, "--method", "bj", "larynx", "--save", model)
    assert (status, run("--load", model)[1]) == (0, summary)
    assert estimates(run("--load", model, "--format", "json")[1]) == pytest.approx(BUCKLEY_JAMES)
    status, output, warning = run("--load", model, "--predict", new)
    table = pd.read_csv(io.StringIO(output))
    expected = BUCKLEY_JAMES[0] + BUCKLEY_JAMES[1] * np.log([50, np.nan, 70])
    np.testing.assert_allclose(table["fit"], expected)
    assert (table["lower"] < table["upper"]).tolist() == [True, False, True]
    assert "NaN for rows with a missing value" in warning
    assert run(LARYNX, "larynx", "--method", "bj", "--predict", new)[1] == output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--load", "m.json", "new.csv"], "FORMULA does not go with --load"),
        (["--load", "m.json", "--n-boot", "9"], "--n-boot does not go with --load"),
        (["--load", "m.json", "--sep", ";"], "--sep is for a file of data"),
        ([LARYNX, "larynx", "--predict", "larynx", "--anova"], "--anova is for the coefficients"),
        ([LARYNX, "larynx", "--kendall", "--save", "m.json"], "--save is for a regression"),
        ([LARYNX, __file__, "--save", __file__], "would write over the data"),
    ],
)
def test_flags_that_do_not_go_together(run, arguments, message):
    status, _, error = run(*arguments)
    assert status == 2
    assert message in error
