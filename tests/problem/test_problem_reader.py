import pytest

from parbuck.errors import InputError
from parbuck.problem import load_problem, parse_problem

CLEAN = """\
# Träger, 20 °C
[domain]
size = [4, 1]
cells = [120, 4]
plane = "strain"

[material]
young = 2.0
poisson = 0.3

[[support]]
x = 0
fix = "xy"

[[load]]
x = 4
force = [-1.5, 0]
"""


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, *overrides):
        path = tmp_path / "problem.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_problem(path, overrides)

    return write_and_load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(load, encoding, mark, line_end):
    problem = load((mark + 'title = "Brücke # 1"\n' + CLEAN).replace("\n", line_end).encode(encoding))
    assert problem == parse_problem(CLEAN, overrides=["title='Brücke # 1'"])


def test_a_code_page_passes_in_a_comment_but_not_in_a_value(load):
    assert load(CLEAN.encode("cp1252")) == load(CLEAN)
    with pytest.raises(InputError, match="line 18 .*UTF-8"):
        load((CLEAN + 'case = "Böe"').encode("cp1252"))


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("120", "120.0"),
        ('"xy"', '"YX"'),
        ('"xy"', '["x", "y"]'),
        ('"strain"', '"Strain"'),
        ("[[load]]", "[load]"),
        ("young = ", "young\u00a0=\u00a0"),
        ("-1.5", "\u22121.5"),
    ],
)
def test_other_spellings_mean_the_same(load, clean, typed):
    assert load(CLEAN.replace(clean, typed)) == load(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ('"xy"', "\u201cxy\u201d", "line 13 .*straight quotes"),
        ('"xy"', "xy", "line 13 .*quotes"),
        ("0.3", "0,3", "line 9 .*with a point"),
        ("0.3", ".3", "line 9 .*digit on both sides"),
        ("-1.5", "-1,5", "force.*line 17 .*decimal comma"),
        ("x = 4", r'png.file = "C:\Users\me.png"', "line 16.*forward slashes"),
        ("x = 4", r'body = "parts\new.step"', "line 16.*forward slashes"),
        ("x = 4", r'png.file = "masks\new.png"', "line 16.*forward slashes"),
        ("young", "yung", "'yung'; did you mean 'young'"),
        ("[-1.5, 0]", "[-1.5, 0", "line 17 "),
        ("[-1.5, 0]", "[" * 5000, "not valid TOML"),
    ],
    ids=lambda text: text[:20],
)
def test_slips_are_named(load, clean, typed, message):
    with pytest.raises(InputError, match=f"problem.toml.*{message}"):
        load(CLEAN.replace(clean, typed))


def test_what_is_no_problem_file(load, tmp_path):
    for content, message in [
        (b"", "domain. is missing"),
        (b"\x89PNG\0\0", "not a text"),
        (b"#" * 2**21, "MiB"),
    ]:
        with pytest.raises(InputError, match=message):
            load(content)
    with pytest.raises(InputError, match="directory"):
        load_problem(tmp_path)
    with pytest.raises(InputError, match="absent.toml.*No such file"):
        load_problem(tmp_path / "absent.toml")


def test_overrides(load):
    problem = load(
        CLEAN + "[design]\nbeta = 4\npenalty = { start = 1, stop = 3, add = 1, every = 2 }",
        *("design.penalty.stop=5", "design.beta=none", "load.0.force=[0, 2]", "domain.cells.1=6"),
        *("load.0.case=a.b", 'optimize.min_buckling."a.b"=2', "optimize.verify=False", "title=x = y"),
    )
    assert (problem.design.final_penalty, problem.design.beta) == (5, None)
    assert (problem.load[0].force, problem.domain.cells) == ((0, 2), (120, 6))
    assert (problem.buckling_limit("a.b"), problem.optimize.verify, problem.title) == (2, False, "x = y")


def test_paths_start_from_the_file_or_from_where_they_were_typed(load, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    problem = load(
        CLEAN + "[[void]]\npng.file = 'a.png'", "design.initial=b.npy", "solid=[{png={file='c.png'}}]"
    )
    assert problem.void[0].png.file == tmp_path / "a.png"
    assert problem.design.initial == tmp_path / "here" / "b.npy"
    assert problem.solid[0].png.file == tmp_path / "here" / "c.png"
