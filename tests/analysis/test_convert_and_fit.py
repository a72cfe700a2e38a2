import re
import shlex
import tomllib

import pytest
from typer.testing import CliRunner

from daqd.cli import build_app
from daqd.core.errors import DaqdError
from daqd.thermometry import define, sensor
from tests.thermometry.examples import DOCS, PAGE, reference

PT100 = "T (°C),R (ohm)\n-200,18.520\n-100,60.256\n0,100.0\n100,138.506\n400,247.092\n700,345.284\n"
APP = build_app()


@pytest.fixture
def daqd(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DAQD_CONFIG", raising=False)

    def run(line, stdin=None, **files):
        for name, text in files.items():
            (tmp_path / name.replace("_", ".")).write_text(text, encoding="utf-8")
        return CliRunner().invoke(APP, shlex.split(line), input=stdin)

    return run


def number_and_unit(result):
    assert result.exit_code == 0, result.exception
    number, unit = result.stdout.split()
    return float(number), unit


def assert_refused(result, words, status=2):
    assert isinstance(result.exception, DaqdError), result.output
    assert words in str(result.exception)
    assert result.exception.exit_status == status


def fitted(result):
    assert result.exit_code == 0, result.exception
    return tomllib.loads(result.stdout)["sensors"]["calibrated"]


@pytest.mark.parametrize(
    ("arguments", "number", "within", "unit"),
    [
        ("K 4.096mV", 100, 0.02, "°C"),
        ("k 3096 µV --reference 77F --to K", 373.15, 0.03, "K"),
        ("K -3.554mV", -100, 0.02, "°C"),
        ("K -100c", -3.554, 0.0005, "mV"),
        ("K 100C --reference -10", 4.096 + 0.392, 0.001, "mV"),
        ("B 20C", -0.003, 0.0005, "mV"),
        ("pt100 212°F", 138.5055, 1e-5, "ohm"),
        ("pt1000 1.385055kΩ", 100, 1e-4, "°C"),
        ("pt100 138.5055 --from ohm", 100, 1e-4, "°C"),
        ("ipts-68 1337.58K", 1337.33, 0.001, "K"),
        ("ipts-68 1064.43C --to K", 1337.33, 0.001, "K"),
        ("pt100 671.67degR", 138.5055, 1e-5, "ohm"),
        ("pt100 18.52ohm", -200, 0, "°C"),
        ("C 1.451mV --reference -0.01", 100, 0.05, "°C"),
    ],
)
def test_convert(daqd, arguments, number, within, unit):
    assert number_and_unit(daqd(f"convert {arguments}")) == (
        pytest.approx(number, abs=within),
        unit,
    )


@pytest.mark.parametrize(
    ("arguments", "words", "status"),
    [
        ("KK 1mV", 'did you mean "K"', 2),
        ("K 4.096", "needs a unit", 2),
        ("K 4,096mV", "with a point", 2),
        ("K nanV", "not a number", 2),
        ("K 100ohm", "gives volts", 2),
        ("K 4.096V", "covers -270 to 1372 °C", 1),
        ("K 1mV --reference 5000", "outside the range", 2),
        ("pt100 100C --reference 25", "for thermocouples", 2),
        ("ITS-90 100C", "--to IPTS-68 or IPTS-48", 2),
        ("IPTS-48 -200C", "out of range", 1),
        ("K --table 0:100:0", "larger step", 2),
        ("K --table 0C:100K:1", "one unit", 2),
        ("K", "no value", 2),
        ("pt100 138.5R", "write ohm or degR", 2),
        ("pt100 138.5 --from r", "write ohm or degR", 2),
        ("K 12mA", "choose from mV, V, uV", 2),
        ("L 1mV", '"L-GOST"? That is chromel–kopel. The iron–constantan type L of DIN', 2),
        ("C 1mV --reference -1.1", "outside the range", 2),
    ],
)
def test_convert_refuses(daqd, arguments, words, status):
    result = daqd(f"convert {arguments}")
    assert_refused(result, words, status)
    assert result.stdout == ""


def test_values_on_standard_input_keep_their_lines(daqd):
    result = daqd("convert pt100 --from ohm", stdin="\ufeff100\r\n\r\n5\r\n100C\r\n")
    assert result.stdout == "0.0000 °C\n\nnan °C\n138.50550 ohm\n"
    assert_refused(result, "5 ohm is out of range", 1)
    assert daqd("convert K", stdin="# run 1\n0mV\n\n").stdout == "# run 1\n0.0000 °C\n\n"
    assert_refused(daqd("convert K", stdin="1mV\noops\n"), "line 2")


@pytest.mark.parametrize(
    ("name", "signal", "t_c", "to"),
    [
        ("loop", "12 mA", 200, ""),
        ("ad590", "298.15 uA", 25, ""),
        ("helium_4", "101325 Pa", 4.2221 - 273.15, ""),  # the normal boiling point
        ("sprt_12", "1 W", 0.01, "--to W"),
    ],
)
def test_a_sensor_takes_and_gives_its_natural_unit(daqd, name, signal, t_c, to):
    examples = "".join(re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL))
    read = daqd(f"convert {name} {signal}", daqd_toml=examples)
    assert number_and_unit(read) == (pytest.approx(t_c, abs=1e-4), "°C")
    number, unit = signal.split()
    given = number_and_unit(daqd(f"convert {name} {t_c}C {to}"))
    assert given == (pytest.approx(float(number), rel=1e-4), unit)


@pytest.mark.parametrize(
    ("header", "encoding"), [("温度(℃),电阻(Ω)", "gbk"), ("Температура °C,Ом", "cp1251")]
)
def test_a_misread_header_is_put_down_to_the_encoding(daqd, tmp_path, header, encoding):
    (tmp_path / "p.csv").write_text(PT100.replace("T (°C),R (ohm)", header), encoding=encoding)
    assert_refused(daqd("fit rtd p.csv"), "encoding is not UTF-8")
    table = '[sensors.x]\nkind = "table"\nfile = "p.csv"\nunit = "C"\nsignal = "ohm"\n'
    result = daqd("convert x 138.506ohm", daqd_toml=table + "temperature_column = 1")
    assert number_and_unit(result) == (100, "°C")


def test_a_printed_table_serves_as_a_sensor(daqd):
    table = daqd("convert pt100 --table -50:150:10").stdout
    config = '[sensors.mine]\nkind = "table"\nfile = "t.csv"\n'
    result = daqd("convert mine 109.7347ohm -c s.toml", t_csv=table, s_toml=config)
    assert number_and_unit(result) == (pytest.approx(25, abs=0.001), "°C")


def test_a_config_is_read_only_when_needed(daqd):
    assert daqd("convert K 1mV", daqd_toml="not toml").exit_code == 0
    assert_refused(daqd("convert mine 1mV"), "not valid TOML")
    impure = '[sensors.mine]\nkind = "sprt"\nrtpw = 25\nranges = [{subrange = 11, a = -1e-3}]\n'
    assert "purity" in daqd("convert mine 25ohm", daqd_toml=impure).stderr


def test_the_examples_in_the_docs_are_real(daqd):
    page = (DOCS / "calibration.md").read_text(encoding="utf-8")
    points = re.search(r"```csv\n(.*?)```", page, re.DOTALL)[1]
    examples = re.findall(r"^\$ daqd (.*)\n((?:[^$`].*\n)+)", page, re.MULTILINE)
    assert len(examples) == page.count("\n$ ")
    for line, output in examples:
        assert daqd(line, points_csv=points).stdout == output


def test_a_fit_pastes_into_a_config(daqd):
    result = daqd("fit rtd p.csv", p_csv=PT100)
    iec = {"r0": 100, "a": 3.9083e-3, "b": -5.775e-7, "c": -4.183e-12}
    assert {key: fitted(result)[key] for key in iec} == pytest.approx(iec, rel=2e-3, abs=0)
    converted = daqd("convert calibrated 175.856ohm -c s.toml", s_toml=result.stdout)
    assert number_and_unit(converted) == (pytest.approx(200, abs=0.002), "°C")


def test_fit_thermistor(daqd):
    result = daqd("fit thermistor p.csv", p_csv="T (°C),R (kΩ)\n0,29.49\n25,10\n70,1.99\n")
    assert define(fitted(result)).temperature(3893.0) == pytest.approx(50, abs=0.02)
    assert "cannot show a wrong one" in result.stdout


def test_fit_sprt_recovers_published_certificates(daqd):
    isotech, _, ipq, nist_below, nist_above = reference("its90")["worked_examples"]

    def text(title, *examples):
        return f"t90_c,{title}\n" + "".join(f"{t},{v}\n" for e in examples for t, v in e["rows"])

    spec = fitted(daqd("fit sprt p.csv --subrange 8", p_csv=text("ohms", ipq)))
    assert spec["rtpw"] == pytest.approx(ipq["r_tpw_ohm"], abs=2e-7)
    assert spec["ranges"] == [pytest.approx({"subrange": 8} | ipq["coefficients"], abs=1e-7)]
    spec = fitted(daqd("fit sprt p.csv --subrange 7 --rtpw 25", p_csv=text("W", isotech)))
    assert spec["ranges"] == [pytest.approx({"subrange": 7} | isotech["coefficients"], abs=2e-7)]
    both = text("W", nist_below, nist_above)
    spec = fitted(daqd("fit sprt p.csv --subrange 7 --subrange 4 --rtpw 25", p_csv=both))
    for found, example in zip(spec["ranges"], (nist_below, nist_above), strict=True):
        assert found == pytest.approx(found | example["coefficients"], abs=1e-8)


def test_fit_sprt_from_hydrogen_to_silver(daqd):
    low = {"subrange": 1, "a": -1.5e-4, "b": -2e-5, "c1": 1e-6, "c2": 4e-7, "c3": 6e-8}
    high = {"subrange": 6, "a": -1.6e-4, "b": -8e-6, "c": 2e-6, "d": 3e-5}
    truth = define(
        {"kind": "sprt", "rtpw": 25.5, "ranges": [low | {"c4": 4e-9, "c5": 1e-10}, high]}
    )
    points_k = [13.8033, 17.035, 20.27, 24.5561, 54.3584, 83.8058, 234.3156, 273.16]
    points_k += [505.078, 692.677, 933.473, 1234.93]
    text = "T/K,R/ohm\n" + "".join(f"{t},{truth.signal(t - 273.15)}\n" for t in points_k)
    found = define(fitted(daqd("fit sprt p.csv --subrange 1 --subrange 6", p_csv=text)))
    between_c = [-258.0, -240.0, -100.0, 100.0, 800.0]
    assert found.temperature(truth.signal(between_c)) == pytest.approx(between_c, abs=1e-5)


def test_fit_thermocouple_from_emf_or_indication(daqd):
    text = "Indicated (°C),Reference (°C)\n0.02,0\n200.3,200\n200.5,200\n599,600\n"
    spec = fitted(daqd("fit thermocouple p.csv --type k", p_csv=text))
    assert spec["corrections"] == [[200, -0.4], [600, 1.0]]
    volts = sensor("K").signal([200.4, 599]) - sensor("K").signal(25.05)
    text = f"T (°C),EMF (V)\n200,{volts[0]}\n600,{volts[1]}\n"
    assert fitted(daqd("fit thermocouple p.csv --type K --reference 25", p_csv=text)) == spec


@pytest.mark.parametrize(
    ("arguments", "text", "words"),
    [
        ("rtd", "C,ohm\n0,100\n0,100.001\n100,138.5\n", "needs 3 different temperatures"),
        ("rtd", "C,ohm\n0,100\n100,148.5\n200,175.86\n", "no RTD has the curve"),
        ("rtd", PT100.replace("138.506", "139.506"), "line 5 misses the fit"),
        ("rtd", PT100.replace("138.506", "38.506"), "from line 4 to line 5"),
        ("rtd", PT100.replace("ohm", "mV"), "needs ohm"),
        ("thermistor", PT100, "must fall"),
        ("thermistor", "C,ohm\n0,29490\n25,20000\n70,1990\n", "inconsistent"),
        ("sprt", PT100, "needs --subrange"),
        ("sprt --subrange 8", "C,ohm\n231.928,47.9\n419.527,65\n", "give --rtpw"),
        ("sprt --subrange 8", "C,ohm\n0.01,25.32\n231.928,47.92\n", "too few points"),
        ("sprt --subrange 11", "C,ohm\n0.01,25.32\n231.928,47.92\n", "another sub-range"),
        ("thermocouple --type K", "C,mV\n500,27.393\n", "Check the type"),
        ("thermocouple --type K", "C,mV\n500,20.64\n500,20.74\n", "misses the fit"),
        ("rtd --name pt100", PT100, "built in"),
        ("rtd --subrange 8", PT100, "only for"),
        ("rdt", PT100, 'did you mean "rtd"'),
    ],
)
def test_fit_refuses(daqd, arguments, text, words):
    result = daqd(f"fit {arguments} p.csv", p_csv=text)
    assert_refused(result, words)
    assert result.stdout == ""
