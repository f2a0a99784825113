from pathlib import Path

import pytest

import foodchain_helpers as fc

# A file as the first release wrote it. Never edit it: every later release must read it whole.
FORMAT_1 = Path(__file__).with_name("format_1.toml")
TEXT = FORMAT_1.read_text(encoding="utf-8")


def test_format_1_opens_whole():
    paper = fc.paper(FORMAT_1)
    assert str(paper.citation) == "First Author, Second Author, “A pair of species”. 2001."
    assert paper.finding == "Mostly right."
    figure = paper.presets("pair")["Rich"]
    assert figure is paper.figures["1a"]
    assert (figure.t_end, figure.shows, figure.chosen) == (50, "A spiral.", "The start.")
    assert dict(figure.model.parameters) == {"c": 44 / 7, "β": 0.5}
    assert dict(figure.model.initial) == {"x": 0.5, "y": 2}
    claim = paper.claims["level"]
    assert (claim.where, claim.says, claim.verdict) == ("§2", "The level $x^*$", "wrong")
    assert (claim.printed, claim.correct) == ({"x": "0.20"}, {"x": "β/c"})
    assert (claim.note, claim.changes_conclusion, claim.transcription) == ("A note.", True, True)
    assert paper.claims["matrix"].printed == (("1", "0"), ("0", "-β"))
    assert (paper.claims["label"].reading, paper.claims["label"].instead) == (True, "$E_1$")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    path = tmp_path / FORMAT_1.name
    path.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert fc.paper(str(path)) == fc.paper(FORMAT_1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "", "version is missing"),
        ("format = 1", "format = 2", "upgrade"),
        ("format = 1", 'format = "1"', "without quotes"),
        ('"0.20"', '"−0.8 ± 0.2i"', "claims.level: printed: .* is two values"),
        ('"wrong"', '"wrnog"', "claims.level: Unknown verdict 'wrnog'. Did you mean 'wrong'"),
        ('"wrong"', "wrong", "claims.level: not valid TOML"),
        ('"wrong"', '"holds"', "claims.level: correct is for a disagreement"),
        ('"0.20"', "0.20", "claims.level: printed: 0.2 must be in quotes"),
        ('"β/c"', '"β/(c"', "claims.level: correct: "),
        ("note =", "notes =", "claims.level: Unknown field 'notes'"),
        ('where = "§2"', "", "claims.level: where must be given"),
        ("reading = true", 'reading = "yes"', "claims.label: reading must be true or false"),
        ("[claims.label]", "[claims.level]", "claims.level: not valid TOML"),
        ("[claims.label]", '[claims."a b"]', "claims.a b: an id"),
        ('model = "pair"', 'model = "par"', "figures.1a: Unknown model 'par'"),
        ("t_end = 50", "t_end = nan", "figures.1a: t_end"),
        ("c*x", "k*x", "models.pair: .*'k'"),
        ('title = "A pair of species"', "", "citation: title must be given"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, old, new, message):
    path = tmp_path / "mine.toml"
    path.write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(fc.ModelError, match=f"mine.toml: .*{message}"):
        fc.paper(path)


@pytest.mark.parametrize(
    ("source", "message"),
    [("maity", "Did you mean 'maiti'"), ("absent.toml", "absent.toml"), (3, "key or a path")],
)
def test_unknown_sources(source, message):
    with pytest.raises(fc.ModelError, match=message):
        fc.paper(source)
